"""Seeded random designs, for any test that needs a detector but no synthesis."""

from dataclasses import replace

import numpy as np

from codegen.c.c_files import c_files
from codegen.options import CodeOptions
from codegen.program import lower_all
from synth.detector.design import Channel, Condition, Delayed, Design, Levels, Residual, Signal
from synth.detector.reference import Reference

AWKWARD_NAMES = (
    "*/ <script>",
    "=1+1",
    "??/",
    "Größe Δω",
    "int",
    "END_IF",
    "tie",
    "Tie",
    'a "b" \\',
    "1st\nline /* //",
)


def random_design(
    seed=0,
    *,
    signals=3,
    degree=2,
    pole=0.8,
    window=8,
    residuals=1,
    persistence=2,
    startup=5,
    operating_points=False,
    zero_taps=0.0,
    names=None,
    name="det",
):
    """Return a design whose excerpt stays at half the threshold and whose attack alarms.

    `operating_points` gives the signals "first", a number and zero in turn. `zero_taps` is the
    share of taps that are zero. A bank's residuals differ in degree and pole, and name channels.
    """
    rng = np.random.default_rng(seed)
    names = names or [f"y{index}" for index in range(signals)]
    full_scale = 10.0 ** rng.integers(-3, 3, len(names)) * rng.choice([1, 1.5, 2], len(names))
    points = [("first", 3.3 * float(scale), 0.0)[i % 3] for i, scale in enumerate(full_scale)]
    inputs = tuple(
        Signal(label, float(scale), 1e-3 * float(scale), point if operating_points else 0.0, "V")
        for label, scale, point in zip(names, full_scale, points, strict=True)
    )
    rest = [0.2 * s.full_scale if s.operating_point == "first" else s.centre for s in inputs]
    samples = startup + 2 * window + 40
    design = Design(
        name=name,
        sample_time=0.5,
        signals=inputs,
        residuals=tuple(
            _residual(rng, index, full_scale, degree, pole, zero_taps) for index in range(residuals)
        ),
        window=window,
        persistence=persistence,
        startup=startup,
        channels=_channels(residuals),
        excerpt=rest + 1e-3 * full_scale * rng.standard_normal((samples, len(names))),
        attack_signals=np.tile(
            0.3 * full_scale * rng.choice([-1, 1], len(names)), (window + persistence + 10, 1)
        ),
    )
    return _calibrated(design)


def varied_design(seed):
    """Return a design whose every setting is drawn from the seed."""
    rng = np.random.default_rng(seed)
    return random_design(
        seed,
        signals=int(rng.choice([1, 2, 3, 5, 8, 11])),
        degree=int(rng.integers(0, 6)),
        pole=float(rng.choice([-0.6, 0.0, 0.3, 0.8, 0.95, 0.99])),
        window=int(rng.choice([1, 2, 3, 7, 20])),
        residuals=int(rng.choice([1, 1, 3])),
        persistence=int(rng.integers(1, 4)),
        startup=int(rng.choice([0, 6])),
        operating_points=bool(rng.integers(2)),
        zero_taps=float(rng.choice([0, 0.5])),
    )


def write_c(folder, design, options=None):
    """Write a design's C files into `folder`/c, and return the folder."""
    (folder / "c").mkdir(parents=True, exist_ok=True)
    for path, text in c_files(lower_all(design, options or CodeOptions())).items():
        (folder / path).write_text(text, encoding="utf-8")
    return folder


def _residual(rng, index, full_scale, degree, pole, zero_taps):
    shape = (max(degree - index % 2, 0) + 1, len(full_scale))
    taps = rng.standard_normal(shape) / full_scale
    dropped = rng.random(shape) < zero_taps
    dropped[rng.integers(shape[0], size=shape[1]), np.arange(shape[1])] = False
    return Residual(f"r{index}", np.where(dropped, 0, taps), pole / (1 + index % 3), 1, 1, 1)


def _channels(residuals):
    if residuals == 1:
        return ()
    everything = (1 << residuals) - 1
    singles = [Channel(f"only {index}", 1 << index) for index in range(residuals)]
    return (*singles, Channel("all", everything))


def _calibrated(design):
    clean = Reference(design).process(design.excerpt).energy.max(axis=0)
    attacked = np.vstack([design.excerpt[:1], design.excerpt[0] + design.attack_signals])
    weakest = Reference(design).process(attacked).energy.max(axis=0)
    residuals = tuple(
        replace(residual, threshold=2 * float(peak), release=1.5 * float(peak), weakest=float(hit))
        for residual, peak, hit in zip(design.residuals, clean, weakest, strict=True)
    )
    return replace(design, residuals=residuals)


FEATURES = ("warning", "conditions", "latch", "period", "delayed", "pooled", "sparse", "settling")


def featured_design(seed=0, features=FEATURES, *, signals=5, residuals=2, **settings):
    """Return a random design with some of `FEATURES`; `settings` are those of `random_design`."""
    rng = np.random.default_rng(seed)
    sparse = 0.6 * ("sparse" in features)
    design = random_design(seed, signals=signals, residuals=residuals, zero_taps=sparse, **settings)
    inputs, bank, names = list(design.signals), list(design.residuals), design.signal_names
    if "period" in features:
        inputs[-1] = replace(
            inputs[-1], period=inputs[-1].full_scale, operating_point=inputs[-1].centre
        )
    delayed = (Delayed(0, 1), Delayed(0, 7), Delayed(signals - 1, 2)) * ("delayed" in features)
    scales = np.array([s.full_scale for s in [*inputs, *(inputs[d.signal] for d in delayed)]])
    for index, one in enumerate(bank):
        more = rng.standard_normal((len(one.taps), len(delayed))) / scales[signals:]
        bank[index] = replace(one, taps=np.hstack([one.taps, more]))
    if "pooled" in features:
        owners = (*range(signals), 0)
        taps = 1e3 * rng.standard_normal((len(owners), len(scales))) / scales
        taps *= (rng.random(taps.shape) < 0.4) | np.eye(*taps.shape, dtype=bool)
        bank[0] = Residual("pool", taps, 0.0, 1, 1, 1, pooled=owners, clip=8.0)
        bank[1:] = [replace(one, suspect=i) for i, one in enumerate(bank[1:signals])] + bank[
            signals:
        ]
    changed = {"signals": tuple(inputs), "residuals": tuple(bank), "delayed": delayed}
    design = _calibrated(replace(design, latch="latch" in features, **changed))
    conditions = ()
    if "conditions" in features:
        # A breaker's position, which no filter reads.
        breaker = (np.arange(len(design.excerpt)) >= len(design.excerpt) - 20)[:, None]
        conditions = (
            Condition("switching */ <b>", ("breaker",), changes=True, hold=3, longest=9),
            Condition("limit", names[:2], beyond=0.5 * min(scales[:2]), hold=2, longest=0),
            Condition("open", ("breaker",), beyond=0.5, longest=0),
        )
        design = replace(
            design,
            signals=(*design.signals, Signal("breaker", 4.0)),
            residuals=tuple(
                replace(r, taps=np.insert(r.taps, signals, 0, axis=1)) for r in design.residuals
            ),
            excerpt=np.hstack([design.excerpt, breaker]),
            attack_signals=np.pad(design.attack_signals, ((0, 0), (0, 1))),
        )
    bank = []
    for one in design.residuals:
        shares = [1, 0.75, 0.7, 0.6][: 4 if "warning" in features else 2]
        normal, *raised = (
            Levels(*(one.threshold * factor * share for share in shares))
            for factor in (1, 1.6, 1.4, 1.2)[: 1 + len(conditions)]
        )
        bank.append(replace(one, **vars(normal), raised=tuple(raised)))
    if "settling" in features:
        design = replace(
            design, startup=max(design.startup, 1), longest_startup=design.startup + 30
        )
    return replace(design, residuals=tuple(bank), conditions=conditions)
