"""Small plants and their recordings, simulated without any of the product's code."""

import numpy as np
from scipy.signal import dlsim, lfilter

import residgen


def random_matrices(seed, states=4, outputs=4, inputs=1, loads=1, faults=2):
    """Return a stable discrete plant whose faults act on both the states and the outputs."""
    draw = np.random.default_rng(seed).normal
    A = draw(size=(states, states))
    return {
        "A": 0.8 * A / np.abs(np.linalg.eigvals(A)).max(),
        "Bu": draw(size=(states, inputs)),
        "Bd": draw(size=(states, loads)),
        "Bf": 0.3 * draw(size=(states, faults)),
        "C": draw(size=(outputs, states)),
        "Du": 0.1 * draw(size=(outputs, inputs)),
        "Dd": np.zeros((outputs, loads)),
        "Df": np.eye(outputs, faults),
    }


def model_of(matrices, time="discrete", **options):
    def names(stem, count):
        return [f"{stem}{index + 1}" for index in range(count)]

    outputs, faults = np.shape(matrices["Df"])
    return residgen.Model.from_matrices(
        matrices,
        time=time,
        sample_time=options.pop("sample_time", 1.0),
        outputs=names("y", outputs),
        inputs=names("u", np.shape(matrices["Bu"])[1] if "Bu" in matrices else 0),
        faults=names("f", faults),
        **options,
    )


def simulate(matrices, samples, seed=None, *, noise=0.0, f=None, onset=0):
    """Return (samples, signals) readings. Without a seed, the inputs and loads are zero."""
    m = matrices
    draw = np.random.default_rng(seed).normal
    u, d = (draw(size=(samples, m[name].shape[1])) * (seed is not None) for name in ("Bu", "Bd"))
    attack = np.zeros((samples, m["Bf"].shape[1]))
    attack[onset:] = 0 if f is None else f
    B, D = (np.hstack([m[letter + part] for part in "udf"]) for letter in "BD")
    y = dlsim((m["A"], B, m["C"], D, 1), np.hstack([u, d, attack]))[1]
    return np.hstack([y + noise * draw(size=y.shape), u])


def mismatched(matrices, share=0.02):
    """Return the plant that really makes the data."""
    draw = np.random.default_rng(99).normal
    return matrices | {
        name: matrices[name] * (1 + share * draw(size=matrices[name].shape)) for name in "AC"
    }


def spec_of(matrices, *, attack=None, noise=0.01, samples=1500, real=None, **fields):
    """Return a spec with a training and a calibration run of a slightly different plant."""
    model, real = model_of(matrices), real or mismatched(matrices)
    faults = len(model.faults)
    runs = [simulate(real, samples, seed, noise=noise) for seed in (1, 2)]
    defaults = {
        "attack": attack or residgen.AttackSet(np.eye(faults), np.ones((1, faults)), [1.0]),
        "traces": residgen.Traces([runs[0]], [runs[1]]),
        "signals": tuple(
            residgen.Signal(name, 128.0, noise * (name[0] == "y")) for name in model.signals
        ),
        "filter": residgen.FilterSettings(degree=2, pole=0.6, window=10),
    }
    return residgen.Spec(model, **defaults | fields)


def filtered(taps, pole, readings):
    """Filter readings by the textbook formula; `taps` is (degree + 1, signals)."""
    degree = len(taps) - 1
    denominator = np.poly([pole] * degree) / (1 - pole) ** degree
    return sum(lfilter(b, denominator, x) for b, x in zip(taps.T, readings.T, strict=True))


def residual_of(record, readings, index=0):
    """Return one of a design's residuals for readings of all the model's signals."""
    design, residual = record.design, record.design.residuals[index]
    columns = [record.model.signals.index(name) for name in design.signal_names]
    return filtered(residual.taps, residual.pole, readings[:, columns])


def least_norm(response, attack):
    """Return the least ``|response @ alpha|`` over an attack set, by cvxpy."""
    import cvxpy as cp

    unit = np.abs(response).max()
    alpha = cp.Variable(response.shape[1])
    problem = cp.Problem(
        cp.Minimize(cp.norm(response / unit @ alpha)), [attack.A @ alpha >= attack.b]
    )
    return unit * problem.solve(solver=cp.CLARABEL)


def rescaled(matrices, seed, decades=4):
    """Return the same plant with each state, output and input in another, random unit."""
    generator = np.random.default_rng(seed)
    m = {name: np.array(matrix, float) for name, matrix in matrices.items()}
    x, y = (10 ** generator.uniform(-decades, decades, len(m[name]))[:, None] for name in "AC")
    scaled = {"A": x * m["A"] / x.T, "C": y * m["C"] / x.T}
    for part in "udf":
        present = [
            (letter + part, unit) for letter, unit in (("B", x), ("D", y)) if letter + part in m
        ]
        units = 10 ** generator.uniform(
            -decades, decades, m[present[0][0]].shape[1] if present else 0
        )
        scaled |= {name: unit * m[name] * units for name, unit in present}
    return scaled
