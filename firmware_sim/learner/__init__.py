"""Runs the generated learner, on the host and in the emulator."""
