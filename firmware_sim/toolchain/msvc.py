"""What Microsoft's compiler and linker, and clang in their place, need said differently."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

CL_NAMES = ("cl", "clang-cl")

_LEVELS = {"-O0": "-Od", "-O1": "-O1", "-Os": "-O1", "-O2": "-O2", "-O3": "-O2"}
_CALLABLE = re.compile(r"^int32_t\s+(\w+)\s*\([^;{}]*\)\s*\{", re.MULTILINE)


def cl_options(name: str, flags: Sequence[str], sources: Sequence[Path]) -> list[str]:
    """Return cl's options for C sources. Of GCC's ``flags``, macros, folders and -O carry over."""
    level = [_LEVELS[flag] for flag in flags if flag in _LEVELS][-1:]
    kept = [flag for flag in flags if flag.startswith(("-D", "-U", "-I"))]
    # Under -fp:precise, clang may still fuse a product with a sum.
    exact = ["-fp:precise", *["-clang:-ffp-contract=off"] * (name != "cl")]
    files = [f"-Tc{source}" for source in sources]
    return ["-nologo", "-std:c11", "-utf-8", *exact, *level, *kept, *files]


def cl_output(library: Path) -> list[str]:
    """Return the options that make a DLL, and keep the object files out of the user's folder."""
    return ["-LD", f"-Fe{library}", f"-Fo{library.parent}{os.sep}"]


def exports(preprocessed: str) -> list[str]:
    """Return the linker's options that export what a `Machine` can call.

    Unlike GCC's linkers, it exports nothing unasked, and has no option for everything.
    """
    return [f"-export:{name}" for name in dict.fromkeys(_CALLABLE.findall(preprocessed))]
