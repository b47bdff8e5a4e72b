"""Jinja2 templates, each named after the file that it makes."""
