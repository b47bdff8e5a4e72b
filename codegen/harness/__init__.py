"""The detector behind a register map, for tests in the loop."""
