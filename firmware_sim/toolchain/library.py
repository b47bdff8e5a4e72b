"""A shared library, called through cffi.

Run as a script, it serves calls for `host.IsolatedLibrary`. It imports nothing of
residgen or NumPy, so that such a process starts at once.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import sys
from typing import Any

from cffi import FFI


class Library:
    """A `firmware_sim.toolchain.machine.Machine` in this process."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._ffi = FFI()
        self._library = self._ffi.dlopen(os.fspath(path))
        self._declared: set[str] = set()

    def call(self, function: str, *arguments: Any) -> int:
        """Call ``int32_t function(...)`` with integers and buffers."""
        if function not in self._declared:
            types = ["uint32_t" if isinstance(value, int) else "void *" for value in arguments]
            self._ffi.cdef(f"int32_t {function}({', '.join(types) or 'void'});")
            self._declared.add(function)
        values = [v if isinstance(v, int) else self._ffi.from_buffer(v) for v in arguments]
        return int(getattr(self._library, function)(*values))


def _serve(path: str, seconds_per_call: float) -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what the C prints must not pass for a reply
    library = Library(path)
    while request := pickle.load(sys.stdin.buffer):
        function, arguments = request
        faulthandler.dump_traceback_later(seconds_per_call, exit=True)
        result = library.call(function, *arguments)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump((result, arguments), replies)
        replies.flush()


if __name__ == "__main__":
    _serve(sys.argv[1], float(sys.argv[2]))
