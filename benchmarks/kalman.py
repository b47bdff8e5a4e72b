"""residgen beside a Kalman filter, with a chi-square test and with CUSUM, at equal false alarms.

    python -m benchmarks.kalman

The Kalman filter has the spec's model and sensor noise, and the process noise that makes the
training data most likely. Its innovations are centred and whitened on those data. The chi-square
test sums over residgen's window. CUSUM is two-sided on each innovation, and takes the allowance
that holds the stated faults longest when the model's response is added to the calibration data.

For equal false alarms, each threshold is the detector's own peak on the calibration and the clean
file, so that none of them alarms there. "As built" keeps the threshold for one a year.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, optimize, signal

import residgen
from benchmarks.measuring import case, heading, row
from firmware_sim.toolchain.host import scratch_folder
from synth.model.responses import attack_signals, simulate

FAULTS = {"tank": ("leak", "bias", "drift"), "motor": ("bias",), "column": ("bias",)}
ALLOWANCES = (0.25, 0.5, 1.0, 2.0, 4.0)


def runs_of(plant, name):
    return [run for _, run in pd.read_csv(case(f"{plant}/{name}.csv.gz")).groupby("run")]


class Kalman:
    """A steady-state filter for one spec, fitted to its training runs."""

    def __init__(self, spec, training, skip):
        self._spec, self._system, self._skip = spec, spec.model.state_space, skip
        outputs = spec.signals[: len(spec.model.outputs)]
        self._R = np.diag([one.noise**2 for one in outputs])
        errors = [self.model_errors(run) for run in training]
        start = np.log(np.full(len(self._system.A) + self._system.Bd.shape[1], 1e-5))
        best = optimize.minimize(
            self._surprise,
            start,
            (errors,),
            "Powell",
            bounds=[(-40, 10)] * len(start),
            options={"xtol": 0.05, "ftol": 1e-4},
        )
        self._gain = self._gain_for(best.x)[0]
        seen = np.vstack([self._innovations(one, self._gain)[skip:] for one in errors])
        self._mean, self._root = seen.mean(axis=0), np.linalg.cholesky(np.cov(seen.T))

    def model_errors(self, run):
        """Return the outputs less the model's response to the inputs, which handles any delay."""
        model, outputs = self._spec.model, len(self._R)
        columns = [
            np.unwrap(run[s.name], period=s.period) if s.period else run[s.name] - s.centre
            for s in self._spec.signals
        ]
        readings = np.column_stack(columns)
        readings -= readings[0] * [s.period is not None for s in self._spec.signals]
        loads = np.pad(readings[:, outputs:], ((0, 0), (0, len(model.disturbances))))
        return (readings - simulate(model, loads, np.zeros((len(run), len(model.faults)))))[
            :, :outputs
        ]

    def whitened(self, errors):
        """Return innovations of unit covariance, zero during the start-up."""
        found = np.linalg.solve(
            self._root, (self._innovations(errors, self._gain) - self._mean).T
        ).T
        found[: self._skip] = 0
        return found

    def _gain_for(self, logs):
        A, C, Bd = self._system.A, self._system.C, self._system.Bd
        own, loads = np.split(np.exp(logs), [len(A)])
        P = linalg.solve_discrete_are(A.T, C.T, np.diag(own) + Bd * loads @ Bd.T, self._R)
        S = C @ P @ C.T + self._R
        return A @ P @ C.T @ np.linalg.inv(S), S

    def _innovations(self, errors, gain):
        A, C = self._system.A, self._system.C
        poles, modes = np.linalg.eig(A - gain @ C)
        drives = np.linalg.solve(modes, gain) @ errors.T
        states = [
            signal.lfilter([0, 1], [1, -p], one) for p, one in zip(poles, drives, strict=True)
        ]
        return errors - (C @ modes @ states).real.T

    def _surprise(self, logs, errors):
        gain, S = self._gain_for(logs)
        seen = np.vstack([self._innovations(one, gain)[self._skip :] for one in errors])
        return np.linalg.slogdet(S)[1] + np.trace(np.linalg.solve(S, np.cov(seen.T)))


def chi_square(innovations, window):
    return signal.lfilter(np.ones(window), 1, np.sum(innovations**2, axis=1))


def cusum(innovations, allowance):
    walks = np.cumsum(np.hstack([innovations, -innovations]) - allowance, axis=0)
    return (walks - np.minimum.accumulate(np.minimum(walks, 0))).max(axis=1)


def best_allowance(spec, kalman, calibration):
    errors = [kalman.model_errors(run) for run in calibration]
    samples, outputs = errors[0].shape
    half = samples // 2
    faults = [
        np.pad(attack_signals(spec.model, f, samples - half)[:, :outputs], ((half, 0), (0, 0)))
        for f in spec.attack.basis
    ]

    def time_in_alarm(allowance):
        level = max(cusum(kalman.whitened(one), allowance).max() for one in errors)
        faulty = (cusum(kalman.whitened(one + f), allowance) for one in errors for f in faults)
        return np.mean([statistic[half:] > level for statistic in faulty])

    return max(ALLOWANCES, key=time_in_alarm)


def compare(plant, folder):
    spec = residgen.load_spec(case(f"{plant}/{plant}.toml"), {"codegen": {"formats": ["q31"]}})
    build = residgen.build(spec, folder / "stated")
    design = build.design
    builds = {"residgen, as built": build}
    if not spec.attack.lasting:
        lasting = replace(spec, attack=replace(spec.attack, lasting=True))
        builds["The same with `lasting`"] = residgen.build(lasting, folder / "lasting")
    kalman = Kalman(spec, runs_of(plant, "train"), design.hold)
    calibration = runs_of(plant, "calibrate")
    allowance = best_allowance(spec, kalman, calibration)

    def statistics(run):
        found = [residgen.run(one, run, "q31") for one in builds.values()]
        ours = (found[0].energy / [one.threshold for one in design.residuals]).max(axis=1)
        ours[: design.hold] = 0
        innovations = kalman.whitened(kalman.model_errors(run))
        theirs = chi_square(innovations, design.window), cusum(innovations, allowance)
        return np.array([*(one.alarm for one in found), ours, *theirs])

    clean = np.hstack([statistics(run) for run in calibration + runs_of(plant, "clean")])
    levels = np.append([0.5] * len(builds), clean[-3:].max(axis=1))[:, None]
    names = *builds, "residgen", "Kalman, chi-square", "Kalman, CUSUM"
    assert not clean[:-3].any(), "a detector as built raised a false alarm"
    for fault in FAULTS[plant]:
        runs = runs_of(plant, fault)
        attacked = np.array([run["attacked"] > 0 for run in runs])
        alarms = np.array([statistics(run) > levels for run in runs]).swapaxes(0, 1)
        for name, alarm in zip(names, alarms, strict=True):
            delays = [
                one[on].argmax() for one, on in zip(alarm, attacked, strict=True) if one[on].any()
            ]
            row(
                f"{plant}, {fault}",
                name,
                f"{len(delays)} of {len(runs)}",
                f"{np.median(delays):g}" if delays else "",
                f"{100 * alarm[attacked].mean():.0f} %",
                int((alarm & ~attacked).any(axis=1).sum()),
            )


def main():
    heading(
        "Fault",
        "Detector",
        "Caught",
        "Median delay, samples",
        "Time in alarm",
        "Runs that alarm early",
    )
    for plant in FAULTS:
        with scratch_folder() as folder:
            compare(plant, folder)


if __name__ == "__main__":
    main()
