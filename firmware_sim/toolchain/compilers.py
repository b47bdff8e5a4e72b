"""Finding a C compiler, for the host or for a Cortex-M, and running it."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from firmware_sim.extras import require
from firmware_sim.toolchain import msvc
from synth.errors import CheckError, InputError, MissingToolError, closest, quoted

EXACT_C99 = ("-std=c99", "-ffp-contract=off")

_SHARED = ("-shared",) if sys.platform == "win32" else ("-shared", "-fPIC")
_ZIG = (sys.executable, "-m", "ziglang", "cc")
_GCC_CORES = {
    "cortex-m4": ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    "cortex-m0": ("-mcpu=cortex-m0", "-mthumb", "-mfloat-abi=soft"),
    "cortex-m0plus": ("-mcpu=cortex-m0plus", "-mthumb", "-mfloat-abi=soft"),
}
_ZIG_CORES = {
    "cortex-m4": ("-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp"),
    "cortex-m0": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0"),
    "cortex-m0plus": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0plus"),
}
CORES = tuple(_GCC_CORES)


class CodeError(CheckError):
    """C code did not compile, or crashed, or did not return."""


@dataclass(frozen=True)
class Compiler:
    """A C compiler. It is given GCC's options; ``link_flags`` go after the sources.

    ``dialect`` is ``"msvc"`` for clang with Microsoft's linker, and ``"cl"`` for a compiler that
    also takes Microsoft's options. Those two make only DLLs.
    """

    name: str
    command: tuple[str, ...]
    link_flags: tuple[str, ...] = ()
    dialect: Literal["gcc", "msvc", "cl"] = "gcc"

    def link(
        self,
        sources: Sequence[Path],
        output: Path,
        flags: Sequence[str] = (),
        linker_options: Sequence[str] = (),
    ) -> Path:
        """Compile and link the sources into ``output``. Their folders are the include path."""
        if self.dialect == "cl":
            ending = [*msvc.cl_output(output), "-link", *linker_options]
        else:
            passed = (word for option in linker_options for word in ("-Xlinker", option))
            ending = [*self.link_flags, *passed, "-o", str(output)]
        self._run([*self._options(sources, flags), *ending])
        if not output.exists():
            raise CodeError(f"{self.name} could not compile it: it wrote no file")
        return output

    def library(self, sources: Sequence[Path], folder: Path, flags: Sequence[str] = ()) -> Path:
        """Link, in ``folder``, a library that exports every ``int32_t function(...)``."""
        exports = []
        if self.dialect != "gcc":
            exports = msvc.exports(self._run([*self._options(sources, flags), "-E"]))
        name = "code.dll" if exports or sys.platform == "win32" else "code.so"
        return self.link(sources, folder / name, flags, exports)

    def _options(self, sources: Sequence[Path], flags: Sequence[str]) -> list[str]:
        paths = [source.absolute() for source in sources]
        flags = ["-O2", *flags, *dict.fromkeys(f"-I{path.parent}" for path in paths)]
        if self.dialect == "cl":
            return msvc.cl_options(self.name, flags, paths)
        return [*EXACT_C99, *flags, *map(str, paths)]

    def _run(self, arguments: Sequence[str]) -> str:
        result = _output_of([*self.command, *arguments])
        if result.returncode != 0:
            messages = result.stderr if "-E" in arguments else result.stdout + result.stderr
            raise CodeError(f"{self.name} could not compile it: {_first_error(messages)}")
        return result.stdout


def present(paths: Sequence[Path]) -> list[Path]:
    """Return the paths of generated files, once each is known to exist."""
    for path in paths:
        if not path.is_file():
            raise CodeError(f"{path} is missing. Build again to restore it.")
    return list(paths)


def host_compiler() -> Compiler:
    """Return ``$CC``, else the system's compiler, else the one in the ``ziglang`` package."""
    if chosen := os.environ.get("CC", "").strip():
        return _host_compiler(_command_in(chosen))
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return _host_compiler((name,))
    if find_spec("ziglang"):
        return Compiler("zig cc", _ZIG, _SHARED)
    if sys.platform == "win32" and shutil.which("cl"):  # last, as it may be the 32-bit one
        return _host_compiler(("cl",))
    raise MissingToolError(
        'no C compiler was found. Run "pip install ziglang", or install one ("apt install gcc", '
        '"xcode-select --install"), or name one in the environment variable CC.'
    )


def _command_in(text: str) -> tuple[str, ...]:
    """Split ``$CC`` into a program and its options. The program's path needs no quotes."""
    ends = [space.start() for space in re.finditer(r"\s+|$", text)]
    program = next((text[:end] for end in reversed(ends) if shutil.which(text[:end])), "")
    words = shlex.shlex(text[len(program) :], posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":  # where these are parts of paths
        words.escape, words.quotes = "", '"'
    try:
        command = (program, *words) if program else tuple(words)
    except ValueError:
        raise InputError(f"CC has a quote that is not closed: {text}") from None
    if shutil.which(command[0]) is None:
        raise MissingToolError(
            f'CC names the C compiler "{text}", which was not found. Correct or unset CC; '
            'if you have no compiler, "pip install ziglang" brings one.'
        )
    return command


@cache
def _host_compiler(command: tuple[str, ...]) -> Compiler:
    name = re.sub(r"\.exe$", "", Path(command[0]).name, flags=re.IGNORECASE)
    if name.lower() in msvc.CL_NAMES:
        return Compiler(name.lower(), command, dialect="cl")
    may_be_msvc = sys.platform == "win32" or "clang" in name
    if may_be_msvc and "msvc" in _output_of([*command, "-dumpmachine"]).stdout:
        return Compiler(name, command, ("-shared",), "msvc")
    return Compiler(name, command, _SHARED)


def cross_compiler(core: str) -> Compiler:
    """Return ``arm-none-eabi-gcc`` for a core when it is installed, else ``zig cc``."""
    if core not in CORES:
        raise InputError(
            f'no target "{core}"{closest(core, CORES)}. The cores are {quoted(CORES)}.'
        )
    if shutil.which("arm-none-eabi-gcc"):
        return Compiler(
            "arm-none-eabi-gcc", ("arm-none-eabi-gcc", *_GCC_CORES[core]), ("-nostartfiles",)
        )
    return zig_cross_compiler(core)


def zig_cross_compiler(core: str) -> Compiler:
    """Return the cross compiler that comes from pip."""
    require("ziglang", "compiler", f"Compiling for {core} without arm-none-eabi-gcc")
    return Compiler("zig cc", (*_ZIG, *_ZIG_CORES[core], "-fno-unwind-tables"))


def windows_compiler() -> Compiler:
    """Return a compiler of 64-bit Windows DLLs; it works on any host."""
    require("ziglang", "compiler", "Compiling for Windows")
    return Compiler("zig cc", (*_ZIG, "-target", "x86_64-windows-gnu"), ("-shared",))


def _output_of(command: Sequence[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)


def _first_error(messages: str) -> str:
    lines = messages.strip().splitlines() or ["it gave no message"]
    causes = (line for line in lines if "error" in line or "undefined" in line)
    return next(causes, lines[-1]).strip()
