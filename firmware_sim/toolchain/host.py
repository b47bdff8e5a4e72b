"""Compiling C for this machine and calling it."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, cast

import numpy as np

from firmware_sim.toolchain import library
from firmware_sim.toolchain.compilers import CodeError, host_compiler
from firmware_sim.toolchain.library import Library
from firmware_sim.toolchain.machine import SECONDS_PER_CALL, Argument


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Give a temporary folder. Windows cannot delete a loaded library; that is no failure."""
    with TemporaryDirectory(prefix="residgen-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def load_library(sources: Sequence[Path], flags: Sequence[str] = ()) -> Library:
    """Compile C files and load them into this process. Nothing is left on disk."""
    with scratch_folder() as folder:
        return Library(host_compiler().library(sources, folder, flags), CodeError)


@contextmanager
def isolated_library(
    sources: Sequence[Path], flags: Sequence[str] = (), seconds_per_call: float = SECONDS_PER_CALL
) -> Iterator[IsolatedLibrary]:
    """Compile C files and load them into a process of their own, which may crash or hang."""
    with scratch_folder() as folder, (folder / "log").open("wb") as log:
        path = host_compiler().library(sources, folder, flags)
        command = [sys.executable, "-P", library.__file__, str(path), str(seconds_per_call)]
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
        )
        try:
            yield IsolatedLibrary(process, folder / "log")
        finally:
            process.kill()
            with suppress(OSError):
                process.communicate()


class IsolatedLibrary:
    """A `firmware_sim.toolchain.machine.Machine` in a child process; see `isolated_library`."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process = process
        self._log = log

    def call(self, function: str, *arguments: Argument) -> int:
        """Call ``int32_t function(...)`` with integers and arrays; raise `CodeError` on a crash."""
        requests, replies = (
            cast(IO[bytes], self._process.stdin),
            cast(IO[bytes], self._process.stdout),
        )
        values = [v if isinstance(v, int) else bytearray(v.tobytes()) for v in arguments]
        try:
            pickle.dump((function, values), requests)
            requests.flush()
            reply = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise CodeError(self._cause_of_death()) from error
        if isinstance(reply, str):
            raise CodeError(reply)
        result, written = reply
        for argument, content in zip(arguments, written, strict=True):
            if not isinstance(argument, int) and argument.flags.writeable:
                argument[...] = np.frombuffer(content, argument.dtype).reshape(argument.shape)
        return int(result)

    def _cause_of_death(self) -> str:
        status = self._process.wait()
        lines = self._log.read_text(errors="replace").strip().splitlines()
        if any(line.startswith("Timeout") for line in lines):
            return "the compiled code did not return"
        return f"the compiled code crashed: {lines[-1] if lines else f'exit status {status}'}"
