"""A design's learning problem as the float32 constants of the device.

Signals count in full scales and residuals in commissioned thresholds, so that single precision
serves whatever the engineering units are.
"""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from codegen.learner.reduction import FrozenProgram
from codegen.learner.single import ONE, Single, Singles
from codegen.program import design_checksum
from synth.alarm.threshold import CONFIDENCE, YEAR
from synth.detector.design import Design
from synth.detector.filtering import LowPass, section_rows, settling_time
from synth.detector.learning_problem import LearningProblem
from synth.errors import InputError

_TRANSIENT_LEFT = 1e-4
_SHADOW_STRETCHES = 15
_LEAST_SHADOW = 200


@dataclass(frozen=True, eq=False)
class Choice:
    """A filter: its coordinates, its threshold and what the weakest attack causes in it."""

    z: Singles
    threshold: Single
    weakest: Single


@dataclass(frozen=True, eq=False)
class Schedule:
    """The learner's counts of samples; `LearningSettings` names most.

    Attributes
    ----------
    settle : the samples in which a transient dies away.
    queue : the most samples that wait between the sampling call and the background call.
    """

    interval: int
    shadow: int
    guard: int
    settle: int
    queue: int

    @property
    def warm_up(self) -> int:
        """The samples after a solve before the candidate is judged on any."""
        return self.settle + self.queue


@dataclass(frozen=True, eq=False)
class Rules:
    """What a candidate must meet.

    Attributes
    ----------
    least_gain : the factor by which its margin must exceed the active filter's.
    max_growth, weakest_share : its threshold is at most the first, and at most the second times
        what the weakest attack causes.
    tail : the quantile of a squared Gaussian at the rate of false alarms, less one.
    doubt : the share by which the shadow samples may understate a variance.
    """

    least_gain: Single
    max_growth: Single
    weakest_share: Single
    tail: Single
    doubt: Single

    def limit(self, weakest: Single) -> Single:
        """Return the highest threshold of a filter in which the weakest attack causes so much."""
        return min(self.weakest_share * weakest, self.max_growth)


@dataclass(frozen=True, eq=False)
class Plan:
    """All the constants of a learner that do not depend on the number format.

    Attributes
    ----------
    basis : (degree + 1, signals, coordinates); ``basis @ z`` are the section rows.
    unit : the commissioned threshold in engineering units.
    fingerprint : ties a saved state to the design and to the meaning of its coordinates.
    """

    program: FrozenProgram
    basis: Singles
    noise: Singles
    commissioned: Choice
    pole: Single
    unit: Single
    forgetting: Single
    retain: Single
    schedule: Schedule
    rules: Rules
    fingerprint: int

    @property
    def coordinates(self) -> int:
        """The length of z."""
        return len(self.noise)

    def weight(self, learnt: int) -> float:
        """Return how many samples the factor is worth after so many were learnt."""
        left = float(self.forgetting) ** learnt
        fresh = (1 - left) / (1 - float(self.forgetting))
        return self.coordinates * left + (1 + float(self.retain)) * fresh


def learning_problem(design: Design) -> LearningProblem:
    """Return what a design retrains, or say how to get one that does."""
    if design.learning is None:
        raise InputError(
            f'the design "{design.name}" has no learner. Set [retrain] enabled = true in its '
            "spec and build it again."
        )
    return design.learning


@lru_cache(maxsize=4)
def make_plan(design: Design) -> Plan:
    """Scale and round a design's learning problem. No LAPACK call enters, so no bit varies."""
    problem, residual = learning_problem(design), design.residuals[0]
    unit = residual.threshold
    full_scale = np.array([signal.full_scale for signal in design.signals])
    basis = Single(section_rows(problem.basis, residual.pole) * full_scale[:, None])
    program = freeze(problem, unit)
    noise = np.triu(problem.noise).astype(Single)
    tables = b"".join(np.asarray(part, "<f4").tobytes() for part in (basis, noise, program.G))
    schedule = _schedule(design)
    return Plan(
        program=program,
        basis=np.asarray(basis),
        noise=noise,
        commissioned=Choice(
            (problem.z / unit).astype(Single), ONE, Single(residual.weakest / unit)
        ),
        pole=Single(residual.pole),
        unit=Single(unit),
        forgetting=Single(1 - 1 / problem.settings.memory),
        retain=Single(problem.settings.retain),
        schedule=schedule,
        rules=_rules(design, schedule.shadow),
        fingerprint=zlib.crc32(tables, design_checksum(design)),
    )


def freeze(problem: LearningProblem, unit: float) -> FrozenProgram:
    """Return the program for ``z / unit``, with the attack scaled to a size of about one."""
    lengths = np.array([math.hypot(*row) for row in problem.attack.A])
    kept = lengths > 0
    b = problem.attack.b[kept] / lengths[kept]
    size = b.max()
    return FrozenProgram(
        G=(problem.G * (size * unit / problem.gamma)).astype(Single),
        A=(problem.attack.A[kept] / lengths[kept, None]).astype(Single),
        b=(b / size).astype(Single),
        response=(problem.step_response.transpose(1, 0, 2) * size).astype(Single),
    )


def _stretch(design: Design) -> int:
    """The samples in which the window norm takes about one independent value."""
    pole, degree = design.residuals[0].pole, design.residuals[0].degree
    response = LowPass(pole, degree)(np.eye(1, settling_time(pole, degree, 1e-3) + 1)[0])
    spectrum = np.abs(np.fft.fft(response, 2 * len(response))) ** 2
    return max(design.window, round(np.mean(spectrum**2) / np.mean(spectrum) ** 2))


def _schedule(design: Design) -> Schedule:
    problem, residual = learning_problem(design), design.residuals[0]
    settings = problem.settings

    def chosen(setting: int | str, automatic: int) -> int:
        return automatic if isinstance(setting, str) else setting

    transient = settling_time(residual.pole, residual.degree, _TRANSIENT_LEFT) + design.window
    guard = chosen(settings.guard, design.window + design.persistence)
    return Schedule(
        interval=chosen(settings.interval, max(4 * len(problem.z), _LEAST_SHADOW)),
        shadow=chosen(settings.shadow, max(_SHADOW_STRETCHES * _stretch(design), _LEAST_SHADOW)),
        guard=guard,
        settle=max(transient, design.startup),
        queue=guard + settings.backlog,
    )


def _rules(design: Design, shadow: int) -> Rules:
    problem, residual = learning_problem(design), design.residuals[0]
    rate = min(problem.false_alarms_per_year * design.sample_time / YEAR, 0.1)
    independent = max(shadow / _stretch(design), 1)
    # Under half the weakest attack's norm, no residual that is itself quiet can cancel its alarm.
    # A design that was commissioned above that keeps its share.
    share = min(max(0.5, residual.threshold / residual.weakest), 0.9)
    return Rules(
        least_gain=Single(1 / (1 - problem.settings.improvement)),
        max_growth=Single(problem.settings.max_growth),
        weakest_share=Single(share),
        tail=Single(round(special.chdtri(1, rate) - 1, 3)),
        doubt=Single(round(independent / special.chdtri(independent, CONFIDENCE) - 1, 3)),
    )
