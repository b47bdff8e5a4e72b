"""The detector as C."""
