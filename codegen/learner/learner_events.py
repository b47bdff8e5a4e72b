"""What the learner tells its caller. The values are part of the C interface."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Self


class _Explained(IntEnum):
    meaning: str

    def __new__(cls, value: int, meaning: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_, member.meaning = value, meaning
        return member


class Event(_Explained):
    """What a background call did."""

    IDLE = 0, "nothing more to do until the next sample"
    SHADOWING = 1, "a candidate starts to run in shadow"
    UNSOLVED = 2, "no candidate: the solver's answer failed the checks"
    OVERFLOW = 3, "refused: the candidate could overflow the number format"
    NOT_BETTER = 4, "refused: the candidate is no better than the active filter"
    TOO_QUIET = 5, "refused: the candidate would lose more in the commissioning conditions"
    OVER_LIMIT = 6, "refused: the candidate needs a threshold above the limit"
    ACCEPTED = 7, "accepted: the candidate is better on fresh samples"
    SWAPPED = 8, "the accepted candidate is now the active filter"


class Restoration(_Explained):
    """What became of a saved state."""

    RESTORED = 0, "learning goes on from the saved state"
    DAMAGED = 1, "torn, corrupt, or not a saved state"
    FOREIGN = 2, "saved by another design, or in another version"
    UNSAFE = 3, "whole, but its values break the learner's limits"


@dataclass(frozen=True)
class Report:
    """The C interface's report. Levels are window norms in engineering units.

    Attributes
    ----------
    retrained : bit ``i`` is set while residual ``i`` has a retrained filter.
    learnt, skipped : the samples that were and were not learnt.
    lost : the samples that found the queue full.
    threshold, weakest : the first residual's, and what the weakest attack causes in it.
    candidate_threshold, candidate_weakest : the same for the last candidate that was judged.
    candidate_gain : its margin on the shadow samples, over the active filter's.
    residual : the residual that the last event was about.
    thresholds, warnings : the levels of each residual that is retrained; a warning may be zero.
    """

    retrained: int = 0
    learnt: int = 0
    skipped: int = 0
    lost: int = 0
    threshold: float = 0.0
    weakest: float = 0.0
    candidate_threshold: float = 0.0
    candidate_weakest: float = 0.0
    candidate_gain: float = 0.0
    residual: int = 0
    thresholds: tuple[float, ...] = ()
    warnings: tuple[float, ...] = ()
