"""A program run bit for bit in Python, and the inputs that put it to the test."""
