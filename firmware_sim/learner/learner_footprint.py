"""What a retraining detector costs on a Cortex-M, in its worst sample."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from codegen.exact.stimuli import invalid_readings
from codegen.formats.number_format import Raw
from codegen.learner.learner_events import Event
from codegen.learner.learner_files import source_names
from codegen.learner.lessons import all_retrained, lesson
from codegen.learner.plan import make_plan
from firmware_sim.learner.compiled_learner import CompiledLearner
from firmware_sim.toolchain.emulator import Cost, Emulator
from firmware_sim.toolchain.image import build_image
from firmware_sim.verification.footprint import Footprint
from synth.arrays import Floats

_PUBLIC = ("step", "work", "init", "restore", "reset", "read", "revert", "report", "save")
_NOTHING = Cost(0, 0)


@dataclass(frozen=True)
class LearnerFootprint(Footprint):
    """A sample's figures are those of the dearest sampling call and the dearest background work.

    Attributes
    ----------
    sampling : one sampling call on valid readings, with every slot at work.
    learning : the background calls of a sample that is learnt, with a verdict or a swap.
    solving : those of a sample that pays for a step of a solve.
    """

    sampling: Cost = _NOTHING
    learning: Cost = _NOTHING
    solving: Cost = _NOTHING


@dataclass(frozen=True)
class _Moment:
    """The learner's memory before a sample's background calls, and how many those are."""

    state: Raw
    calls: int


@dataclass
class _Tour:
    """The moments that are worth measuring.

    Attributes
    ----------
    learnt : the first learnt sample, and each one with an event. The others cost no more.
    steps : the samples of the solves.
    crowded : the memory while a candidate is in shadow.
    """

    learnt: list[_Moment] = field(default_factory=list)
    steps: list[_Moment] = field(default_factory=list)
    crowded: list[Raw] = field(default_factory=list)


def learner_footprint(
    folder: Path, learner: CompiledLearner, core: str, flags: Sequence[str] = ()
) -> LearnerFootprint:
    """Measure the learner's whole interface with its solver and detector.

    ``learner`` runs the same files on the same core, and loses its state.
    """
    design, name = learner.program.design, learner.program.format.name
    sources = [Path(folder) / "c" / source for source in source_names([learner.program])]
    public = _PUBLIC + ("acknowledge",) * design.latch
    step, work, *_ = roots = [f"{design.name}_learner_{name}_{function}" for function in public]
    image, tour = build_image(sources, core, roots, flags), _tour(learner)
    sampler, worker = Emulator(image), Emulator(image, aligned=True)

    def sampling(readings: Floats) -> Raw:
        inputs, states = learner.encode(readings), [state.copy() for state in tour.crowded]
        return _most(astuple(sampler.measure(step, s, one)) for s in states for one in inputs)

    def background(moment: _Moment) -> Raw:
        state = moment.state.copy()
        costs = [worker.measure(work, state) for _ in range(moment.calls)]
        instructions, stack, cycles = zip(*map(astuple, costs), strict=True)
        return np.array([sum(instructions), max(stack), sum(cycles)])

    few = design.window + design.persistence
    quiet = lesson(design)[-few:]
    valid = sampling(np.vstack([quiet, quiet[-1] + design.attack_signals[:few]]))
    invalid = sampling(invalid_readings(design)[:few])
    learning, solving = (_most(map(background, some)) for some in (tour.learnt, tour.steps))
    samples = ([Cost(*(one + np.maximum(learning, solving)).tolist())] for one in (valid, invalid))
    return LearnerFootprint(
        **vars(Footprint.of(image, learner.state_bytes, *samples)),
        sampling=Cost(*valid.tolist()),
        learning=Cost(*learning.tolist()),
        solving=Cost(*solving.tolist()),
    )


def _tour(learner: CompiledLearner) -> _Tour:
    """Take a learner with every residual retrained through the lesson, a sample at a time."""
    design, tour = learner.program.design, _Tour()
    learner.restore(b"")
    learner.restore(all_retrained(learner.save(), make_plan(design), 1.0))
    before = 0
    for sample in learner.encode(lesson(design)):
        learner.step(sample[None], background=False)
        state, seen = learner.state.copy(), len(learner.log)
        learner.work()
        events, learnt = [entry.event for entry in learner.log[seen:]], learner.report().learnt
        if learnt == before > 0:
            tour.steps.append(_Moment(state, len(events) + 1))
        elif events or before == 0 < learnt:
            tour.learnt.append(_Moment(state, len(events) + 1))
        if Event.SHADOWING in events or Event.ACCEPTED in events:
            tour.crowded.append(learner.state.copy())
        before = learnt
    tour.crowded = tour.crowded[:2] or [learner.state.copy()]
    return tour


def _most(figures: Iterable[ArrayLike]) -> Raw:
    """Return the largest of each figure of a `Cost`."""
    return np.asarray(np.vstack([astuple(_NOTHING), *figures]).max(axis=0))
