"""The one interface to compiled code, wherever it runs."""

from __future__ import annotations

from typing import Any, Protocol

from numpy.typing import NDArray

Argument = int | NDArray[Any]

SECONDS_PER_CALL = 60.0
"""How long a call may take before the code counts as hung, unless told otherwise."""


class Machine(Protocol):
    """Compiled C whose functions can be called by name."""

    def call(self, function: str, *arguments: Argument) -> int:
        """Call ``int32_t function(...)`` and return its result.

        An integer is passed as ``uint32_t``. A C-contiguous array is passed as a pointer, and
        holds afterwards what the function wrote to it. Static variables last between calls.
        """
