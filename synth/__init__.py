"""The mathematics: arrays in, frozen dataclasses out. No files and no printing."""
