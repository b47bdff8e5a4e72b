"""One reader for each format. `opening` picks it."""
