"""Attack-free recordings: as runs, and reduced to the cost of a filter."""
