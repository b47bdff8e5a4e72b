"""Build folders: generate, verify, report."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from codegen.emit_c import c_files
from codegen.emit_harness import harness_files
from codegen.learner.files import learner_files
from codegen.options import CodeOptions
from codegen.plc.files import plc_files
from codegen.program import FORMATS, Program, lower
from firmware_sim.verification import Verification
from residgen.folder import MANIFEST, install, write_files
from residgen.precision import Precision, precision
from residgen.record import FILE_NAME, Record, load_record
from residgen.report import report_html
from residgen.spec import Spec
from residgen.synthesis import design
from residgen.verifying import verify_folder
from synth.design import Design
from synth.errors import CheckError, InputError, MissingToolError, closest, quoted
from synth.retrained import retrained

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Build:
    """A build folder and its ``design.json``.

    Attributes
    ----------
    precision : what rounding does in each format. Like ``verifications``, it is empty for a
        build that `load_build` opened.
    verifications : one for each target; empty when there was no C compiler.
    """

    folder: Path
    record: Record
    precision: tuple[Precision, ...] = ()
    verifications: tuple[Verification, ...] = ()

    @property
    def design(self) -> Design:
        """The detector."""
        return self.record.design

    @property
    def options(self) -> CodeOptions:
        """What was generated."""
        return self.record.options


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


def build(
    spec: Spec | Record | str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    targets: Sequence[str] = (),
) -> Build:
    """Synthesise a detector, generate its code, verify it and write the report.

    Nothing in ``folder`` changes unless all of that succeeds. Without a C compiler the files are
    still written, unverified, with a warning.

    Parameters
    ----------
    spec : a `Spec` or a spec file; or a `Record` or a ``design.json``, to regenerate a build.
    folder : where the files go.
    targets : where to verify besides the host, such as ``["cortex-m4"]``. The report then has
        the measured flash, RAM and instructions.
    """
    if isinstance(spec, str | os.PathLike) and Path(spec).suffix.lower() == ".json":
        spec = load_record(spec)
    return write_build(spec if isinstance(spec, Record) else design(spec), folder, targets)


def load_build(folder: Build | str | os.PathLike[str]) -> Build:
    """Open a build folder."""
    if isinstance(folder, Build):
        return folder
    path = Path(folder, FILE_NAME)
    if not path.is_file():
        raise InputError(
            f"{folder}: no {FILE_NAME} here. Name a folder that `residgen build -o` made."
        )
    return Build(Path(folder), load_record(path))


def write_build(
    record: Record, folder: str | os.PathLike[str], targets: Sequence[str] = ()
) -> Build:
    """Generate and verify in a scratch folder, then move the files into ``folder``."""
    record = _with_usable_formats(record)
    with threadpool_limits(1):
        files = _code(record.design, record.options)
        rounding = tuple(precision(record, name) for name in record.options.formats)
    for warning in (warning for one in rounding for warning in one.warnings):
        log.warning("%s", warning)
    verifications = _verified(record, files, targets)
    files[FILE_NAME] = record.to_json()
    files["report.html"] = report_html(record, rounding, verifications)
    install(Path(folder), files, earlier_build=_holds_a_build(Path(folder)))
    return Build(Path(folder), record, rounding, verifications)


def with_design(record: Record, design: Design, note: str) -> Record:
    """Return the record of a design whose first residual a device has retrained."""
    design, evidence = retrained(design, record.evidence, record.model, note)
    return replace(record, design=design, evidence=evidence)


def _code(design: Design, options: CodeOptions) -> dict[str, str]:
    files = c_files(design, options)
    files |= plc_files(design, options)
    files |= harness_files(design, options)
    files |= learner_files(design, options) if design.learning else {}
    return files


def _with_usable_formats(record: Record) -> Record:
    """Leave out, with a warning, a format that cannot hold the filter at all."""
    usable, refusals = [], []
    for name in record.options.formats:
        try:
            lower(record.design, name, record.options)
            usable.append(name)
        except InputError as error:
            refusals.append(error)
    if not usable:
        raise refusals[0]
    warnings = tuple(f"a format is left out: {error}" for error in refusals)
    for warning in warnings:
        log.warning("%s", warning)
    evidence = replace(record.evidence, warnings=record.evidence.warnings + warnings)
    return replace(
        record, options=replace(record.options, formats=tuple(usable)), evidence=evidence
    )


def _verified(
    record: Record, files: dict[str, str], targets: Sequence[str]
) -> tuple[Verification, ...]:
    verifications = []
    with TemporaryDirectory(prefix="residgen-") as scratch:
        write_files(Path(scratch), files)
        for target in dict.fromkeys(["host", *targets]):
            try:
                verifications.append(verify_folder(Path(scratch), record, target))
            except MissingToolError as error:
                if target in targets:
                    raise
                log.warning("the code is generated but not verified: %s", error)
    for verification in verifications:
        for check in verification.checks:
            if not check.passed:
                raise CheckError(
                    f"{check.format} failed on the {verification.target} with "
                    f"{verification.compiler}, so nothing was written: {check.failure}"
                )
    return tuple(verifications)


def _holds_a_build(folder: Path) -> bool:
    """Return whether the folder has our record, or a manifest that lists one."""
    marks = {FILE_NAME: b'"format_version"', MANIFEST: FILE_NAME.encode()}
    paths = {folder / name: mark for name, mark in marks.items()}
    return any(path.is_file() and mark in path.read_bytes() for path, mark in paths.items())
