"""Dead times, kept apart from a state-space model so that they cost it no states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from synth.arrays import Floats, Integers
from synth.errors import InputError
from synth.limits import MAX_DEGREE, MAX_DELAY, check_range
from synth.model.statespace import StateSpace, zero_order_hold
from synth.names import by_name

_WHOLE = 1e-6
"""A delay this near to a whole number of samples is that number."""


@dataclass(frozen=True)
class Lag:
    """An entry of ``[A B; C D]`` that acts on its column's value of ``samples`` ago.

    The rows are the states and then the outputs; the columns the states, and then u, d and f.
    """

    row: int
    column: int
    samples: int
    gain: float


def check_lags(lags: Sequence[Lag], system: StateSpace | None) -> None:
    """Refuse lags that do not fit their system, as in a stored model that was edited."""
    if lags:
        rows, columns = (0, 0) if system is None else joint_matrix(system).shape
        for lag in lags:
            check_range("the row of a lag", lag.row, 0, rows - 1)
            check_range("the column of a lag", lag.column, 0, columns - 1)
            check_range("a delay in samples", lag.samples, 1, MAX_DELAY)


def joint_matrix(system: StateSpace) -> Floats:
    """Return ``[A B; C D]``."""
    return np.block([[system.A, system.B], [system.C, system.D]])


def from_joint(like: StateSpace, joint: Floats) -> StateSpace:
    """Return the system ``[A B; C D]``, with the inputs and outputs of ``like``."""
    n = len(joint) - len(like.C)
    return like.with_matrices(joint[:n, :n], joint[:n, n:], joint[n:, :n], joint[n:, n:])


def in_samples(delay: float, sample_time: float, continuous: bool, name: str) -> float:
    """Check a delay in seconds, and return it in samples."""
    samples = delay / sample_time
    if not 0 <= samples <= MAX_DELAY + _WHOLE:
        raise InputError(
            f"the delay of {name} is {delay:g} s; it must be from 0 to {MAX_DELAY} samples "
            f"({MAX_DELAY * sample_time:g} s)."
        )
    if abs(samples - round(samples)) < _WHOLE:
        return round(samples)
    if not continuous:
        raise InputError(
            f"the delay of {name} is {delay:g} s, or {samples:g} samples. A discrete model takes "
            "only whole samples; a continuous one takes any delay."
        )
    return samples


def delays_by_name(
    table: Mapping[str, float], names: Sequence[Sequence[str]], sample_time: float, continuous: bool
) -> tuple[Floats, Floats]:
    """Return the samples for each column of B and each output. ``names`` are of y, u, d and f."""
    every = [name for group in names for name in group]
    try:
        seconds = by_name(table, every)
    except InputError as error:
        raise InputError(f"delay: {error}") from None
    # A name that a signal and a fault share is the signal's.
    samples = [
        in_samples(seconds.pop(name, 0.0), sample_time, continuous, f'"{name}"') for name in every
    ]
    return np.array(samples[len(names[0]) :], float), np.array(samples[: len(names[0])], float)


def sampled_ahead(
    system: StateSpace, sample_time: float, inputs: Floats, outputs: Floats
) -> tuple[StateSpace, Floats]:
    """Sample a system whose inputs act, and whose outputs are read, a share of a sample early.

    A delay is a whole number of samples less such a share (the modified z-transform), which takes
    no further state. Where two shares add up to a sample, some of D comes a sample early; that
    part is returned apart.
    """

    @cache
    def after(share: float) -> StateSpace:
        return zero_order_hold(system, share * sample_time)

    whole = after(1.0)
    B, C, D, early = whole.B, whole.C.copy(), whole.D, np.zeros_like(whole.D)
    for share in np.unique(inputs[inputs > 0]):
        B[:, inputs == share] = after(share).A @ B[:, inputs == share]
    for share in np.unique(outputs[outputs > 0]):
        C[outputs == share] = C[outputs == share] @ after(share).A
    both = np.add.outer(outputs, inputs)
    for share in np.unique(both[both > 0]):
        here = both == share
        if share > 1 - _WHOLE:
            early[here] = (system.C @ after(max(share - 1, 0.0)).B + system.D)[here]
        D[here] = (system.C @ after(share).B + system.D - early)[here]
    return system.with_matrices(whole.A, B, C, D), early


def with_delays(
    system: StateSpace, sample_time: float | None, inputs: Floats, outputs: Floats
) -> tuple[StateSpace, tuple[Lag, ...]]:
    """Delay each column of B and each output by so many samples; sample if given a time."""
    before, behind, states = np.ceil(inputs), np.ceil(outputs), len(system.A)
    early = np.zeros_like(system.D)
    if sample_time is not None:
        system, early = sampled_ahead(system, sample_time, before - inputs, behind - outputs)
    samples = np.add.outer(*(np.pad(one, (states, 0)).astype(int) for one in (behind, before)))
    parts = [(joint_matrix(system), samples), (np.pad(early, (states, 0)), samples - 1)]
    return split_off(system, parts)


def split_off(
    like: StateSpace, parts: Sequence[tuple[Floats, Integers]]
) -> tuple[StateSpace, tuple[Lag, ...]]:
    """Add up matrices ``[A B; C D]``, given with each entry's delay, as a system and its lags."""
    prompt = np.sum([joint * (samples == 0) for joint, samples in parts], axis=0)
    lags = tuple(
        Lag(int(row), int(column), int(samples[row, column]), float(joint[row, column]))
        for joint, samples in parts
        for row, column in np.argwhere((joint != 0) & (samples > 0))
    )
    return from_joint(like, prompt), lags


def without_chains(system: StateSpace) -> tuple[StateSpace, tuple[Lag, ...]]:
    """Turn chains of states that only pass a value on into lags, if no filter could span them."""
    joint, states = joint_matrix(system), len(system.A)
    if not states:
        return system, ()
    entries = joint != 0
    source, reader = entries[:states].argmax(axis=1), entries[:, :states].argmax(axis=0)
    passes = (entries[:states].sum(axis=1) == 1) & (source != np.arange(states))
    passes = np.pad(passes, (0, max(joint.shape) - states))
    inside = passes[:states] & (entries[:, :states].sum(axis=0) == 1) & passes[reader]
    inside = np.pad(inside, (0, len(passes) - states))
    chains, links = [], np.zeros(len(passes), bool)
    for end in np.flatnonzero(passes[:states] & ~inside[:states] & inside[source]):
        chain = [end]
        while inside[source[chain[-1]]]:
            chain.append(source[chain[-1]])
        # A chain that starts at another's end keeps a state, so that each lag has a real column.
        chain = chain[:-1] if passes[source[chain[-1]]] else chain
        chains.append(chain)
        links[chain] = True
    on_inputs = [len(chain) for chain in chains if source[chain[-1]] >= states]
    in_series = max(on_inputs, default=0) + sum(map(len, chains)) - sum(on_inputs)
    if not chains or in_series + (states - links.sum()) / len(system.C) <= MAX_DEGREE:
        return system, ()
    place = np.cumsum(~links) - 1
    lags = tuple(
        Lag(
            int(place[row]),
            int(place[source[chain[-1]]]),
            len(chain),
            float(joint[row, chain[0]] * np.prod(joint[chain, source[chain]])),
        )
        for chain in chains
        for row in np.flatnonzero(entries[:, chain[0]])
    )
    return from_joint(system, joint[~links[: len(joint)]][:, ~links[: joint.shape[1]]]), lags
