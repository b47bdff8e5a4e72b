"""The evidence for a design without a model. The field names are keys of ``design.json``."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Bias:
    """What a step on one reading does, when it is added to recordings held out of training.

    The plant and its controllers do not react to it: recordings cannot show how they would.

    Attributes
    ----------
    smallest : the least that alarms, with either sign; None when none within range does.
    delay : samples within which that one alarms; 0 is its first sample.
    lasting : the least that keeps the alarm up; None when none within range does.
    stated : its size in ``[attack] each``, if it has one.
    stated_delay : samples within which that alarms; None when it is not certain to.
    warning : the least that raises a warning, where there are two levels.
    raised : the least that alarms at the levels of each condition.
    """

    signal: str
    smallest: float | None
    delay: int | None
    lasting: float | None
    stated: float | None = None
    stated_delay: int | None = None
    warning: float | None = None
    raised: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class Learned:
    """What was learned from the recordings.

    Attributes
    ----------
    samples : how many it was learned from.
    lags : how many past samples the pooled rows look at.
    constant, on_off : the signals that took one value, and two.
    held_out_share : the share of the held-out samples above the calibrated levels.
    biases : one for each signal.
    """

    samples: int
    lags: int
    constant: tuple[str, ...]
    on_off: tuple[str, ...]
    held_out_share: float
    biases: tuple[Bias, ...]

    @property
    def stated(self) -> tuple[Bias, ...]:
        """The biases that the spec asks for."""
        return tuple(bias for bias in self.biases if bias.stated is not None)
