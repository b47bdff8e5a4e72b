"""The on-device learner: its constants, solver, exact model and C files."""
