"""A build folder, as it was just written or as it is opened later."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from codegen.exact.precision import Precision
from codegen.options import CodeOptions
from codegen.program import FORMATS, Program, lower
from firmware_sim.verification.detector_check import Verification
from residgen.project.record import FILE_NAME, Record, is_outdated, load_record
from synth.detector.design import Design
from synth.errors import InputError, closest, quoted


@dataclass(frozen=True, eq=False)
class Build:
    """A build folder and its ``design.json``.

    Attributes
    ----------
    precision : what rounding does in each format. Like ``verifications``, it is empty for a
        build that `load_build` opened.
    verifications : one for each target; empty when there was no C compiler.
    outdated : an earlier release generated the code, whose text differs from today's.
    """

    folder: Path
    record: Record
    precision: tuple[Precision, ...] = ()
    verifications: tuple[Verification, ...] = ()
    outdated: bool = False

    @property
    def design(self) -> Design:
        """The detector."""
        return self.record.design

    @property
    def options(self) -> CodeOptions:
        """What was generated."""
        return self.record.options


BuildOrFolder = Build | str | os.PathLike[str]


def how_to_renew(build: Build) -> str:
    """Return the advice for an `outdated` build."""
    return f"`residgen build {build.folder / FILE_NAME} -o {build.folder}` generates it anew."


def built_program(build: Build, format_name: str) -> Program:
    """Return a build's detector in one of the number formats that it has."""
    formats = build.options.formats
    if format_name not in formats:
        left_out = ", as its [codegen] formats leaves that out"
        hint = left_out if format_name in FORMATS else closest(format_name, formats)
        raise InputError(
            f'{build.folder} has no format "{format_name}"{hint}. It has {quoted(formats)}.'
        )
    return lower(build.design, format_name, build.options)


def load_build(folder: BuildOrFolder) -> Build:
    """Open a build folder."""
    if isinstance(folder, Build):
        return folder
    path = Path(folder, FILE_NAME)
    if not path.is_file():
        raise InputError(
            f"{folder}: no {FILE_NAME} here. Name a folder that `residgen build -o` made."
        )
    return Build(Path(folder), load_record(path), outdated=is_outdated(path))
