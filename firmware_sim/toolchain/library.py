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
    """A `firmware_sim.toolchain.machine.Machine` in this process.

    It raises ``failure`` when the file does not load, or lacks a function.
    """

    def __init__(self, path: str | os.PathLike[str], failure: type[Exception] = OSError) -> None:
        self._ffi = FFI()
        self._failure = failure
        self._functions: dict[str, Any] = {}
        try:
            self._library = self._ffi.dlopen(os.fspath(path))
        except OSError as error:
            raise failure(f"the compiled code could not be loaded: {error}") from error

    def call(self, function: str, *arguments: Any) -> int:
        """Call ``int32_t function(...)`` with integers and buffers."""
        if function not in self._functions:
            types = ["uint32_t" if isinstance(value, int) else "void *" for value in arguments]
            self._ffi.cdef(f"int32_t {function}({', '.join(types) or 'void'});")
            if not hasattr(self._library, function):
                raise self._failure(
                    f"the compiled library does not export {function}. Check the options in CC, "
                    "or name another compiler there."
                )
            self._functions[function] = getattr(self._library, function)
        values = [v if isinstance(v, int) else self._ffi.from_buffer(v) for v in arguments]
        return int(self._functions[function](*values))


def _serve(path: str, seconds_per_call: float) -> None:
    """Answer each request with the result and the arguments, or with why it cannot be called."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what the C prints must not pass for a reply
    library = None
    while request := pickle.load(sys.stdin.buffer):
        function, arguments = request
        faulthandler.dump_traceback_later(seconds_per_call, exit=True)
        try:
            library = library or Library(path)
            reply: object = library.call(function, *arguments), arguments
        except OSError as error:
            reply = str(error)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve(sys.argv[1], float(sys.argv[2]))
