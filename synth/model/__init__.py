"""The plant: its equations, the attacks on it, and the readings that they cause."""
