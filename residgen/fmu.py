"""A build's detector as an FMU, for simulators."""

from __future__ import annotations

import logging
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from codegen.emit_c import detector_files
from codegen.emit_fmu import fmu_files
from codegen.program import FORMATS, Program, lower
from firmware_sim.fmu_binaries import platforms
from residgen.building import Build, load_build
from synth.errors import InputError, MissingToolError, closest, quoted

log = logging.getLogger(__name__)


def export_fmu(
    build: Build | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
) -> Path:
    """Write a build's detector as an FMI 2 co-simulation FMU, and return the file's path.

    The FMU holds the build's C as it is on disk. It also has a binary for this machine when there
    is a C compiler, and one for 64-bit Windows when the package ``ziglang`` is installed.

    Parameters
    ----------
    build : a `Build` or its folder.
    output : a file that ends in ``.fmu``; by default ``<name>_<format>.fmu`` in the current folder.
    format : "f64", "f32", "q31" or "q15"; by default the first of these that the build has.
    """
    build = load_build(build)
    program = lower(build.design, _chosen_format(build, format), build.options)
    path = Path(f"{program.prefix}.fmu" if output is None else output)
    if path.suffix.lower() != ".fmu" or path.is_dir():
        raise InputError(f'{path}: name a file that ends in ".fmu", as importers expect.')
    files = fmu_files(program, _sources_on_disk(build.folder, program))
    binaries: dict[str, bytes] = {}
    for platform in platforms():
        try:
            binaries |= platform.binary(program.prefix, files)
        except MissingToolError as error:
            log.warning("the FMU has no binary for %s: %s", platform.name, error)
    _write_archive(path, files | binaries)
    return path


def _chosen_format(build: Build, wanted: str | None) -> str:
    built = [name for name in FORMATS if name in build.options.formats]
    if wanted is not None and wanted not in built:
        raise InputError(
            f'{build.folder} has no format "{wanted}"{closest(wanted, built)}. '
            f"It has {quoted(built)}."
        )
    return wanted or built[0]


def _sources_on_disk(folder: Path, program: Program) -> dict[str, bytes]:
    sources = {}
    for name, generated in detector_files(program).items():
        path = folder / name
        if not path.is_file():
            raise InputError(f"{path} is missing. Build again to restore it.")
        sources[path.name] = path.read_bytes()
        if sources[path.name].splitlines() != generated.encode().splitlines():
            log.warning("%s is not as generated; `residgen verify` tells if that matters.", path)
    return sources


def _write_archive(path: Path, files: Mapping[str, bytes]) -> None:
    """Write all or nothing, with no trace of the time or the system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".residgen-", dir=path.parent) as staging:
        draft = Path(staging, path.name)
        with zipfile.ZipFile(draft, "w") as archive:
            for name, content in files.items():
                entry = zipfile.ZipInfo(name)
                entry.create_system, entry.external_attr = 3, 0o100644 << 16  # a plain Unix file
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
        draft.replace(path)
