"""Scenario files: a plant, and what happens to it."""
