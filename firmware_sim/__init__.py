"""Runs what was generated: on the host, in an emulator and in a closed loop."""
