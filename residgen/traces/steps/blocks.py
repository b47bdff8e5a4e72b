"""A trace of any format as blocks of samples."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise

from residgen.traces.formats.opening import Source
from residgen.traces.steps.blending import STRAIGHT, Blender, Blending
from residgen.traces.steps.labels import Judge
from residgen.traces.steps.rows import RowReader, open_rows
from residgen.traces.steps.sampling import Sampler
from residgen.traces.steps.splitting import Splitter, Stretch
from residgen.traces.tables.trace_options import DEFAULT_OPTIONS, TraceOptions
from synth.errors import InputError
from synth.training.recording import Block

log = logging.getLogger(__name__)


def read_blocks(
    source: Source,
    signals: Sequence[str],
    sample_time: float,
    options: TraceOptions = DEFAULT_OPTIONS,
    *,
    blending: Blending = STRAIGHT,
    labels: Mapping[str, Judge] | None = None,
) -> Iterator[Block]:
    """Stream a trace as the device would have sampled it.

    Parameters
    ----------
    source : a path, a DataFrame, a mapping of columns, or a (samples, signals) array that is
        in engineering units already.
    signals : the names of the blocks' columns.
    sample_time : seconds.
    blending : the signals that step or wrap.
    labels : by a column's name, what turns its words or numbers into floats. These follow the
        signals in the blocks, with NaN for a row that has no label. They are never interpolated
        and split no run.

    Yields
    ------
    Block
        Never empty. The same data gives the same blocks in every format.
    """
    return sampled(open_rows(source, signals, sample_time, options, labels), sample_time, blending)


def sampled(
    reader: RowReader, sample_time: float, blending: Blending = STRAIGHT
) -> Iterator[Block]:
    """Yield the blocks of a trace that is open already."""
    source, samples = reader.table.source, 0
    blend = Blender(reader.selection.names, blending, reader.options)
    for block in _sample(source, Splitter(reader, sample_time), sample_time, blend):
        samples += len(block.time)
        yield block
    if not samples:
        raise InputError(
            f"{source}: no sample has a time and a value for every signal. If an empty cell "
            "means that a value is unchanged, set on_change = true in [traces]."
        )


def _sample(
    source: str, stretches: Iterable[Stretch], period: float, blend: Blender
) -> Iterator[Block]:
    sampler = Sampler(period, blend, 0.0, keep_origin=False)
    starts_run, resumes, between = True, False, 0
    for stretch, following in pairwise(chain(stretches, [None])):
        assert stretch is not None
        if stretch.starts_run:
            sampler, starts_run, resumes = Sampler(period, blend, 0.0, False), True, False
        elif stretch.after_split:
            sampler, starts_run = Sampler(period, blend, sampler.origin, stretch.is_dense), True
        is_last = following is None or following.starts_run or following.after_split
        for time, values in sampler.feed(stretch.rows, is_last=is_last):
            yield Block(stretch.rows.run, starts_run, time, values, starts_run and resumes)
            starts_run, resumes = False, True
        between += sampler.between if is_last else 0
    if between:
        how = "are interpolated" if blend.interpolates else "hold the earlier row"
        log.warning("%s: samples that fall between rows and %s: %d.", source, how, between)
