"""What the report shows, worked out from a record alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codegen.exact.precision import Precision
from codegen.program import design_checksum
from codegen.rendering import render
from firmware_sim.verification.detector_check import Verification
from residgen import __version__
from residgen.presenting import wording
from residgen.presenting.build_summary import guarantee_sentences
from residgen.presenting.charts import Chart, linear_chart, threshold_chart
from residgen.presenting.verification_summary import verification_note, verification_rows
from residgen.project.record import Record
from synth.alarm.threshold import CONFIDENCE
from synth.detector.design import Design, Signal
from synth.detector.filtering import Filter
from synth.detector.reference import Reference
from synth.model.responses import attack_signals


@dataclass(frozen=True)
class _Panel:
    """One detector on its clean excerpt, with and without its weakest attack added."""

    title: str
    margin: float | None
    onset: float
    residual: Chart
    energy: Chart


@dataclass(frozen=True)
class _Sensor:
    """A signal's share of the first residual's response to the weakest attack, and of its noise."""

    signal: Signal
    attack: float
    noise: float


def report_html(
    record: Record, precision: Sequence[Precision], verifications: Sequence[Verification]
) -> str:
    """Return the page."""
    design, evidence = record.design, record.evidence
    panels = [_panel("This detector", design, record.margin)]
    if evidence.baseline is not None:
        panels.append(_panel("Model-only filter", evidence.baseline, evidence.baseline_margin))
    checks = verifications[0].checks if verifications else ()
    return render(
        "report/report.html.j2",
        version=__version__,
        record=record,
        design=design,
        evidence=evidence,
        checksum=design_checksum(design),
        warnings=[*evidence.warnings, *(text for one in precision for text in one.warnings)],
        panels=panels,
        sensors=_sensors(design),
        alone=_smallest_alone(record),
        precision=precision,
        state_bytes={check.format: check.state_bytes for check in checks},
        verifications=verifications,
        confidence=CONFIDENCE,
        wording=wording,
        guarantee=guarantee_sentences(record),
        verification_rows=verification_rows,
        verification_note=verification_note,
    )


def _panel(title: str, design: Design, margin: float | None) -> _Panel:
    samples = len(design.excerpt)
    onset = max(samples - len(design.attack_signals), samples // 3, min(1, samples - 1))
    attacked = design.excerpt.copy()
    attacked[onset:] += design.attack_signals[: samples - onset]
    runs = {"attacked": attacked, "clean": design.excerpt}
    found = {name: Reference(design).process(readings) for name, readings in runs.items()}
    thresholds = [residual.threshold for residual in design.residuals]
    time = np.arange(samples, dtype=np.float64) * design.sample_time
    return _Panel(
        title,
        margin,
        float(time[onset]),
        linear_chart(time, {name: one.residual[:, 0] for name, one in found.items()}),
        threshold_chart(
            time, {name: (one.energy / thresholds).max(axis=1) for name, one in found.items()}
        ),
    )


def _smallest_alone(record: Record) -> list[float | None]:
    """Return for each fault the smallest step on it alone that alarms; None if it is not seen."""
    design, model = record.design, record.model
    columns = model.columns(design.signal_names)
    limits = np.array([signal.full_scale for signal in design.signals])
    sizes: list[float | None] = []
    for f in np.eye(len(model.faults)):
        readings = attack_signals(model, f, design.window - design.persistence + 1)[:, columns]
        reach = max(
            np.linalg.norm(Filter(r.rows, r.pole)(readings)) / r.threshold for r in design.residuals
        )
        in_range = reach > np.abs(readings / limits).max()
        sizes.append(float(1 / reach) if in_range else None)
    return sizes


def _sensors(design: Design) -> list[_Sensor]:
    """Split the response among the signals, by each one's term projected on the whole."""
    first, attack = design.residuals[0], design.attack_signals[: design.window]
    pulse = np.eye(20 * design.window + first.degree, 1)
    filters = [first.rows[:, [index]] for index in range(len(design.signals))]
    terms = np.array([Filter(taps, first.pole)(attack[:, [i]]) for i, taps in enumerate(filters)])
    gains = np.array([np.sum(Filter(taps, first.pole)(pulse) ** 2) for taps in filters])
    noise = gains * [signal.noise**2 for signal in design.signals]
    response = terms @ terms.sum(axis=0)
    shares = (values / (values.sum() or 1.0) for values in (response, noise))
    sensors = map(_Sensor, design.signals, *shares)
    return sorted(sensors, key=lambda sensor: -max(abs(sensor.attack), sensor.noise))
