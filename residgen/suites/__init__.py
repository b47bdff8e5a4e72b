"""Scenario files, read and checked against their plant."""
