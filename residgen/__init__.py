"""From a linear model and attack-free recordings to a verified anomaly detector."""

__version__ = "0.1.0"
