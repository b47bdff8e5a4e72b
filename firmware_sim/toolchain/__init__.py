"""Compiling C, and calling it on the host or in an emulator."""
