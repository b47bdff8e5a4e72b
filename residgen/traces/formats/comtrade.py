"""COMTRADE records: ``.cfg`` with ``.dat``, or one ``.cff``."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from residgen.files.decoding import as_western, decode
from residgen.files.guards import MAX_LOADED_BYTES, check_file, sibling
from residgen.traces.formats.comtrade_samples import Samples, read_samples
from residgen.traces.formats.comtrade_setup import Setup, read_setup
from residgen.traces.formats.memory import from_columns
from residgen.traces.tables import headings
from residgen.traces.tables.table import Heading, Table
from residgen.traces.tables.trace_options import TraceOptions
from synth.arrays import Floats
from synth.errors import InputError

log = logging.getLogger(__name__)

_SECTION = re.compile(rb"--- *file type: *(CFG|INF|HDR|DAT)[^\r\n]*---[ \t]*(?:\r*\n|\r)", re.I)
#: The stamps and the rates disagree if the lengths that they give differ by this share.
_DRIFT = 0.05


def configuration_of(path: Path) -> Path | None:
    """Return the ``.cfg`` that goes with a ``.dat`` file, if there is one."""
    return sibling(path, f"{path.stem}.cfg") if path.suffix.lower() == ".dat" else None


def open_comtrade(path: Path, options: TraceOptions) -> Table:
    """Open a record. Values are as recorded, ``a * x + b``, on the side that the file states."""
    described, data = _parts(path)
    setup = read_setup(path, as_western(decode(described, options.encoding)))
    samples = read_samples(path, setup, data)
    names = [
        Heading("time", "s"),
        *(
            headings.heading(one.name, unit=one.unit, group=one.circuit)
            for one in (*setup.analog, *setup.status)
        ),
    ]
    columns = list(zip(names, [_time(path, setup, samples), *samples.channels], strict=True))
    sides = " and ".join(sorted({one.side for one in setup.analog} - {""}))
    words = f"COMTRADE {setup.revision}, {samples.encoding}"
    words += f", from {setup.start}" * bool(setup.start) + f", {sides} values" * bool(sides)
    table = from_columns(str(path), words, columns, options)
    return replace(table, row_word="sample", time_index=0)


def _parts(path: Path) -> tuple[bytes, bytes]:
    """Return the configuration and the data."""
    check_file(path, MAX_LOADED_BYTES)
    if path.suffix.lower() == ".cfg":
        data = sibling(path, f"{path.stem}.dat") or path.with_suffix(".dat")
        check_file(data, MAX_LOADED_BYTES)
        return path.read_bytes(), data.read_bytes()
    content = path.read_bytes()
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = decode(content).encode()
    _, *parts = _SECTION.split(content, maxsplit=4)
    sections = dict(zip(map(bytes.upper, parts[::2]), parts[1::2], strict=True))
    if not {b"CFG", b"DAT"} <= sections.keys():
        raise InputError(f'{path}: it lacks the section "--- file type: CFG ---" or "DAT".')
    return b"\n" + sections[b"CFG"], sections[b"DAT"]  # its heading counts as a line


def _time(path: Path, setup: Setup, samples: Samples) -> Floats:
    """Return the seconds by the rates or, if there are none, by the stamps."""
    if not len(samples.numbers):
        raise InputError(f"{path}: the record has no samples. Export it again.")
    steps = np.diff(samples.numbers)
    # The numbers show lost samples, unless they wrap or were never filled in.
    index = (
        samples.numbers - samples.numbers[:1] if (steps > 0).all() else np.arange(len(steps) + 1)
    )
    rates, lasts = np.array(setup.rates).T
    lasts = _last_samples(path, lasts, len(index), index[-1] + 1)
    stamped = samples.stamps * setup.stamp_unit
    if not rates.all():
        if np.isnan(stamped).all():
            raise InputError(
                f"{path}: it states no sampling rate, and its samples have no stamps or their "
                "multiplier is no number. Enter the rate in the configuration."
            )
        return stamped
    time, begun, first = np.empty(len(index)), 0.0, 0.0
    for rate, last in zip(rates, [*lasts[:-1], math.inf], strict=True):
        later = index >= first
        time[later] = begun + (index[later] - first) / rate
        begun, first = begun + (last - first) / rate, last
    _compare(path, time, stamped)
    return time


def _last_samples(path: Path, lasts: Floats, found: int, spanned: float) -> Floats:
    """Return the number of each rate's last sample, having checked that the data is whole."""
    if len(lasts) > 1 and ((np.diff(lasts) <= 0).any() or lasts[-1] != found == lasts.sum()):
        lasts = np.cumsum(lasts)  # each rate counts only its own samples
    if np.isnan(lasts[:-1]).any():
        raise InputError(f"{path}: one of its sampling rates lacks the number of its last sample.")
    counts = (
        f"{path}: the configuration declares {lasts[-1]:.0f} samples, but the data holds {found}"
    )
    if spanned < lasts[-1]:
        raise InputError(
            f"{counts}. Copy or export the record again or, to read what is left, lower the count."
        )
    if found > lasts[-1] > 0:
        log.warning("%s. All are read.", counts)
    return lasts


def _compare(path: Path, time: Floats, stamped: Floats) -> None:
    known = np.isfinite(stamped)
    if not known.any() or not (np.diff(stamped[known]) >= 0).all():
        return
    by_rate, by_stamps = np.ptp(time[known]), np.ptp(stamped[known])
    if by_stamps and abs(by_rate - by_stamps) > _DRIFT * by_rate:
        log.warning(
            "%s: the record lasts %.6g s by its sampling rate, which is used, but %.6g s by its "
            "stamps.", path, by_rate, by_stamps,
        )  # fmt: skip
