"""A trace of any format as blocks of samples."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise

from residgen.traces.formats.opening import Source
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
) -> Iterator[Block]:
    """Stream a trace as the device would have sampled it.

    Parameters
    ----------
    source : a path, a DataFrame, a mapping of columns, or a (samples, signals) array that is
        in engineering units already.
    signals : the names of the blocks' columns.
    sample_time : seconds.

    Yields
    ------
    Block
        Never empty. The same data gives the same blocks in every format.
    """
    return sampled(open_rows(source, signals, sample_time, options), sample_time)


def sampled(reader: RowReader, sample_time: float) -> Iterator[Block]:
    """Yield the blocks of a trace that is open already."""
    source, samples = reader.table.source, 0
    hold = reader.options.between_rows == "hold"
    for block in _sample(source, Splitter(reader, sample_time), sample_time, hold):
        samples += len(block.time)
        yield block
    if not samples:
        raise InputError(f"{source}: no sample has a time and a value for every signal.")


def _sample(
    source: str, stretches: Iterable[Stretch], period: float, hold: bool
) -> Iterator[Block]:
    sampler = Sampler(period, hold, 0.0, keep_origin=False)
    starts_run, resumes, between = True, False, 0
    for stretch, following in pairwise(chain(stretches, [None])):
        assert stretch is not None
        if stretch.starts_run:
            sampler, starts_run, resumes = Sampler(period, hold, 0.0, False), True, False
        elif stretch.after_split:
            sampler, starts_run = Sampler(period, hold, sampler.origin, stretch.is_dense), True
        is_last = following is None or following.starts_run or following.after_split
        for time, values in sampler.feed(stretch.rows, is_last=is_last):
            yield Block(stretch.rows.run, starts_run, time, values, starts_run and resumes)
            starts_run, resumes = False, True
        between += sampler.between if is_last else 0
    if between:
        how = "hold the earlier row" if hold else "are interpolated"
        log.warning("%s: samples that fall between rows and %s: %d.", source, how, between)
