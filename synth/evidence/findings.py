"""How a design was found and how well it does. The field names are keys of ``design.json``."""

from __future__ import annotations

from dataclasses import dataclass

from synth.alarm.guarantee import Guarantee
from synth.alarm.threshold import Calibration
from synth.arrays import Floats
from synth.detector.design import Design
from synth.evidence.learned import Learned
from synth.filters.recheck import Checks
from synth.search.candidates import Trial
from synth.settings import AlarmSettings, FilterSettings


@dataclass(frozen=True, eq=False)
class ResidualEvidence:
    """The evidence for one residual.

    Attributes
    ----------
    signature : for an isolating residual; None for one that serves the attack set.
    peak : the largest window norm on attack-free data held out of training; zero without any.
    checks, calibration : None for a filter that a device retrained; the calibration also for a
        threshold that was set by another rule.
    """

    signature: str | None
    peak: float
    checks: Checks | None
    calibration: Calibration | None


@dataclass(frozen=True, eq=False)
class Evidence:
    """The evidence for a design.

    Attributes
    ----------
    faults : the model's fault names; an attack has one entry for each.
    unused : the model's signals that the detector does not read.
    trials : the degrees and poles that the search tried.
    baseline : the model-only filter, calibrated alike, for comparison. None when there is none,
        or when the model is so large that its linear programs would dominate the build.
    baseline_margin : its margin on the same held-out data.
    warnings : what a reviewer should know.
    history : what happened to the design after it was commissioned.
    learned : for a design without a model.
    """

    filter: FilterSettings
    alarm: AlarmSettings
    faults: tuple[str, ...]
    unused: tuple[str, ...]
    guarantee: Guarantee
    residuals: tuple[ResidualEvidence, ...]
    trials: tuple[Trial, ...]
    baseline: Design | None
    baseline_margin: float | None
    warnings: tuple[str, ...]
    history: tuple[str, ...] = ()
    learned: Learned | None = None

    @property
    def weakest_attack(self) -> Floats:
        """The attack of the set that the detector responds to least."""
        return self.guarantee.weakest_attack

    def margin(self, design: Design, peaks: Floats | None = None) -> float | None:
        """Return the weakest attack's window norm over the largest on clean data.

        ``peaks`` has that largest norm for each residual; by default, on the held-out data. A
        bank's norms are compared in thresholds. Without clean data there is no margin.
        """
        if self.learned and not self.learned.stated:
            return None
        shares = [
            (one.peak if peaks is None else peaks[index]) / design.residuals[index].threshold
            for index, one in enumerate(self.residuals)
            if one.signature is None
        ]
        return float(self.guarantee.reach / max(shares)) if max(shares) > 0 else None
