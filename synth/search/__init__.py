"""Whole detectors at each degree and pole, and the choice among them."""
