"""Plants that are hard on arithmetic, drawn and simulated without any of the product's code."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

import residgen
from tests.plants import model_of

KINDS = ("stable", "unstable", "integrating", "stiff", "oversampled")
NOISE = 1e-4  # of full scale


@dataclass
class HardPlant:
    """A continuous plant, sampled once a second, whose only fault is f1.

    `modal` is well scaled, and is what is simulated. `given` is the same plant in random
    coordinates, with signals in the units `units`.
    """

    modal: dict
    given: dict
    units: np.ndarray

    def model(self, matrices=None):
        return model_of(matrices or self.given, "continuous")

    def readings(self, samples, seed, *, size=1.0, f=0.0, onset=0):
        """Return noise-free readings under held random inputs and loads, and a state feedback."""
        m, draw = self.modal, np.random.default_rng(seed).normal
        B, states, inputs = np.hstack([m["Bu"], m["Bd"], m["Bf"]]), len(m["A"]), m["Bu"].shape[1]
        joint = linalg.expm(np.block([[m["A"], B], [np.zeros((B.shape[1], states + B.shape[1]))]]))
        A, B = joint[:states, :states], joint[:states, states:]
        gain = np.zeros((inputs, states))
        if np.linalg.eigvals(m["A"]).real.max() > -1e-9:
            Bu = B[:, :inputs]
            P = linalg.solve_discrete_are(A, Bu, np.eye(states), np.eye(inputs))
            gain = np.linalg.solve(np.eye(inputs) + Bu.T @ P @ Bu, Bu.T @ P @ A)
        drives = sum(
            np.repeat(draw(size=(samples, B.shape[1])), held, axis=0)[:samples] * size
            for held in (1, 30, 400)
        )
        drives[:, -1] = f * (np.arange(samples) >= onset)
        x, readings = np.zeros(states), []
        for drive in drives:
            drive[:inputs] -= gain @ x
            readings.append([*(m["C"] @ x + m["Df"][:, 0] * drive[-1]), *drive[:inputs]])
            x = A @ x + B @ drive
        return np.array(readings) * self.units

    def spec(self, samples=1500, **fields):
        """Return a spec whose fault is as large as a tenth of some sensor's range."""
        model, outputs = self.model(), len(self.modal["C"])
        runs = [self.readings(samples, seed) for seed in (1, 2)]
        full_scale = 4 * np.abs(runs).max(axis=(0, 1))
        noise = NOISE * full_scale * (np.arange(len(full_scale)) < outputs)
        draw = np.random.default_rng(0).normal
        train, calibrate = (run + noise * draw(size=run.shape) for run in runs)
        reach = np.abs(self.readings(20, 0, size=0.0, f=1.0) / full_scale).max()
        return residgen.Spec(
            model,
            residgen.AttackSet([[1.0]], [[1.0]], [0.1 / reach]),
            residgen.Traces([train], [calibrate]),
            signals=tuple(map(residgen.Signal, model.signals, full_scale, noise)),
            **fields,
        )


def hard_plant(kind, seed, order=None):
    """Draw a plant of up to 15 states, 4 sensors, 2 inputs and 2 unknown loads."""
    generator = np.random.default_rng([KINDS.index(kind), seed])
    draw, whole = generator.normal, generator.integers
    states, outputs, inputs = order or whole(1, 16), whole(1, 5), whole(1, 3)
    decades = {"stiff": (-4, 1), "oversampled": (-4, -3)}.get(kind, (-2, 0))
    blocks = []
    while (left := states - sum(map(len, blocks))) > 0:
        rate, angle = 10 ** generator.uniform(*decades), generator.uniform(0.2, 1.4)
        real, turn = -rate * np.cos(angle), min(rate * np.sin(angle), 2.5)
        blocks.append([[real, turn], [-turn, real]] if left > 1 and whole(2) else [[-rate]])
    A = linalg.block_diag(*blocks)
    first = slice(len(blocks[0]))
    rates = np.linalg.norm(A, axis=1)[:, None]
    if kind == "unstable":
        A[first, first] *= -0.3
    elif kind == "integrating":
        A[first, first] = np.triu(A[first, first], 1)
    loads, bias = whole(min(outputs, 3)), whole(2)
    modal = {
        "A": A,
        "Bu": rates * draw(size=(states, inputs)),
        "Bd": rates * draw(size=(states, loads)),
        "Bf": rates * draw(size=(states, 1)) * (1 - bias),
        "C": draw(size=(outputs, states)),
        "Df": np.eye(outputs, 1) * bias,
    }
    turns = [np.linalg.qr(draw(size=(states, states)))[0] for _ in range(2)]
    T = turns[0] * 10 ** generator.uniform(-1, 1, states) @ turns[1]
    T *= 10 ** generator.uniform(-4, 4, (states, 1))
    y, u, d = (10 ** generator.uniform(-4, 4, count) for count in (outputs, inputs, loads))
    inverse = np.linalg.inv(T)
    given = {
        "A": T @ A @ inverse,
        "Bu": T @ modal["Bu"] / u,
        "Bd": T @ modal["Bd"] / d,
        "Bf": T @ modal["Bf"],
        "C": y[:, None] * modal["C"] @ inverse,
        "Df": y[:, None] * modal["Df"],
    }
    return HardPlant(modal, given, np.append(y, u))
