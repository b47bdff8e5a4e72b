"""The public functions, each of which reads, computes and writes."""
