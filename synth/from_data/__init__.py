"""A detector from attack-free recordings alone."""
