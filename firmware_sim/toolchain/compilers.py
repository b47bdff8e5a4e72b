"""Finding a C compiler, for the host or for a Cortex-M, and running it."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from firmware_sim.extras import require
from synth.errors import CheckError, InputError, MissingToolError, closest, quoted

EXACT_C99 = ("-std=c99", "-ffp-contract=off")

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
    """A compiler that takes GCC's options; ``link_flags`` go after the sources."""

    name: str
    command: tuple[str, ...]
    link_flags: tuple[str, ...] = ()

    def link(self, sources: Sequence[Path], output: Path, flags: Sequence[str] = ()) -> Path:
        """Compile and link the sources into ``output``. Their folders are the include path."""
        paths = [source.absolute() for source in sources]
        includes = dict.fromkeys(f"-I{path.parent}" for path in paths)
        arguments = [*EXACT_C99, "-O2", *flags, *includes, *map(str, paths), *self.link_flags]
        result = subprocess.run(
            [*self.command, *arguments, "-o", str(output)],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if result.returncode != 0 or not output.exists():
            raise CodeError(f"{self.name} could not compile it: {_first_error(result.stderr)}")
        return output


def present(paths: Sequence[Path]) -> list[Path]:
    """Return the paths of generated files, once each is known to exist."""
    for path in paths:
        if not path.is_file():
            raise CodeError(f"{path} is missing. Build again to restore it.")
    return list(paths)


def host_compiler() -> Compiler:
    """Return ``$CC``, else the system's compiler, else the one in the ``ziglang`` package."""
    shared = ("-shared",) if sys.platform == "win32" else ("-shared", "-fPIC")
    chosen = shlex.split(os.environ.get("CC", ""), posix=sys.platform != "win32")
    if chosen:
        if shutil.which(chosen[0]) is None:
            raise MissingToolError(
                f'CC names the C compiler "{chosen[0]}", which was not found. Correct or unset CC; '
                'if you have no compiler, "pip install ziglang" brings one.'
            )
        return Compiler(Path(chosen[0]).name, tuple(chosen), shared)
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return Compiler(name, (name,), shared)
    if find_spec("ziglang"):
        return Compiler("zig cc", _ZIG, shared)
    raise MissingToolError(
        'no C compiler was found. Run "pip install ziglang", or install one ("apt install gcc", '
        '"xcode-select --install"), or name one in the environment variable CC.'
    )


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
    require("ziglang", "cortex-m", f"Compiling for {core} without arm-none-eabi-gcc")
    return Compiler("zig cc", (*_ZIG, *_ZIG_CORES[core], "-fno-unwind-tables"))


def windows_compiler() -> Compiler:
    """Return a compiler of 64-bit Windows DLLs; it works on any host."""
    require("ziglang", "cortex-m", "Compiling for Windows")
    return Compiler("zig cc", (*_ZIG, "-target", "x86_64-windows-gnu"), ("-shared",))


def _first_error(messages: str) -> str:
    lines = messages.strip().splitlines() or ["it gave no message"]
    causes = (line for line in lines if "error" in line or "undefined" in line)
    return next(causes, lines[-1]).strip()
