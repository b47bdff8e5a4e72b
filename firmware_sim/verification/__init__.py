"""A build's detector, compiled as it is on disk: compared with Python, and measured."""
