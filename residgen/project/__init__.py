"""What a user keeps: the spec, ``design.json`` and the build folder."""
