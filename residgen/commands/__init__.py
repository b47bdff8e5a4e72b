"""One module for each command, named after it.

A module's docstring is its help. It defines ``add_arguments(parser)`` and
``execute(arguments) -> int``, and imports the numerical packages only inside ``execute``,
so that ``--help`` stays quick.
"""
