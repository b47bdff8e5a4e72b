"""Scenarios, run alone or in a closed loop with a device, and their verdicts."""
