"""The number formats: each one's C types, rounding, error bound and arithmetic in Python."""
