"""Compiling an FMU's sources for the platforms that this machine can serve."""

from __future__ import annotations

import platform
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from codegen.rendering import render
from firmware_sim.toolchain.compilers import Compiler, host_compiler, windows_compiler
from firmware_sim.toolchain.host import scratch_folder

# Only the FMI functions are exported, so that two detectors of one name can share a process.
# Symbols are stripped, as they hold the scratch folder's name.
_FLAGS = ("-fvisibility=hidden", "-fno-math-errno", "-s")


@dataclass(frozen=True)
class Platform:
    """A folder under ``binaries/``, the ending of a library there, and how to get a compiler."""

    name: str
    suffix: str
    compiler: Callable[[], Compiler]

    def binary(self, identifier: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """Return the library that an FMU's ``files`` compile to, by its path in the FMU."""
        compiler, name = self.compiler(), identifier + self.suffix
        if compiler.dialect == "gcc":  # Microsoft's C library holds the mathematics itself
            compiler = replace(compiler, link_flags=(*compiler.link_flags, "-lm"))
        header = {"sources/fmi2Functions.h": render("fmu/fmi2Functions.h.j2").encode()}
        with scratch_folder() as folder:
            (folder / "sources").mkdir()
            for path, content in {**files, **header}.items():
                (folder / path).write_bytes(content)
            sources = [folder / path for path in files if path.endswith(".c")]
            library = compiler.link(sources, folder / name, _FLAGS)
            return {f"binaries/{self.name}/{name}": library.read_bytes()}


def platforms() -> list[Platform]:
    """Return this machine's platform, and 64-bit Windows if that is another."""
    suffix, system = {"win32": (".dll", "win"), "darwin": (".dylib", "darwin")}.get(
        sys.platform, (".so", platform.system().lower())
    )
    host = Platform(f"{system}{64 if sys.maxsize > 2**32 else 32}", suffix, host_compiler)
    return [host] if host.name == "win64" else [host, Platform("win64", ".dll", windows_compiler)]
