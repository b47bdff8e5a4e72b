"""The detector as the text of an FMU."""
