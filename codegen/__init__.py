"""A design becomes a program: number formats, error bounds, exact models and emitters."""
