"""A model with delays or wrapping readings, restated over the columns that a filter takes.

A delayed reading becomes a further signal, and a reading that wraps becomes its change per sample.
What is left is an ordinary model of low order.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from synth.arrays import Flags, Floats
from synth.errors import InputError
from synth.limits import MAX_DELAY
from synth.model.delays import joint_matrix
from synth.model.plant import Model
from synth.model.polynomials import side_by_side
from synth.model.retiming import shifts

LONGEST_CHAIN = 10
"""A delay of an unknown, up to so many samples, can be spelt as states."""

Key = tuple[str, int, int]
"""A column of the equations: its kind, its number among those, and a delay."""
Equation = defaultdict[Key, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Restated(Model):
    """Its signals are those of ``plant``, and then the delayed ones.

    Attributes
    ----------
    delayed : for each further signal, the number of the plant's signal and the samples.
    wrapping : the numbers of the signals that stand for their change.
    arrivals : F by the samples after which that part of a fault reaches the equations. F itself is
        their sum, which is right once they have all arrived.
    ignored : in words, what the restatement leaves unused of the plant's structure.
    """

    plant: Model
    delayed: tuple[tuple[int, int], ...] = ()
    wrapping: tuple[int, ...] = ()
    arrivals: dict[int, Floats] = field(default_factory=dict)
    ignored: tuple[str, ...] = ()

    @property
    def late(self) -> int:
        """The samples after which every part of every fault has arrived."""
        return max(self.arrivals, default=0)

    @property
    def scattered(self) -> Flags:
        """(faults,) which arrive in several parts."""
        parts = [np.zeros(len(self.faults)), *(F.any(axis=0) for F in self.arrivals.values())]
        return np.asarray(np.sum(parts, axis=0) > 1)

    def blind_to(self, faults: list[int]) -> Model:
        """Return the model in which every part of some faults is one more unknown."""
        parts = (F[None, :, faults] for F in self.arrivals.values())
        return replace(self, H=side_by_side(self.H, *parts))

    def of_plant(self, readings: Floats) -> Floats:
        """Return these signals for the plant's (samples, signals) deviations from rest."""
        own, wrapping = readings.copy(), list(self.wrapping)
        own[:, wrapping] = np.diff(readings[:, wrapping], axis=0, prepend=0)
        later = (np.pad(own[:, signal], (n, 0))[: len(own)] for signal, n in self.delayed)
        return np.column_stack([own, *later])

    def in_sequence(self) -> Model:
        """Return the model in which each fault's parts arrive a sample apart, in their order.

        What a filter can see is the same as with the true delays, without their degree.
        """
        parts = np.array([F for _, F in sorted(self.arrivals.items())] or self.F)
        place = np.cumsum(parts.any(axis=1), axis=0) - 1
        terms = [(parts * (place == one)[:, None]).sum(axis=0) for one in range(place.max() + 1)]
        return replace(self, F=np.array(terms[::-1] or self.F))


def restated(model: Model, wrapping: Collection[str] = ()) -> Model:
    """Return the model over a filter's columns; itself, if those are just its signals."""
    wraps = tuple(index for index, name in enumerate(model.signals) if name in wrapping)
    if not model.lags and not wraps:
        return model
    equations = _Equations(model) if model.lags else None
    H, L, arrivals = equations.matrices() if equations else (model.H, model.L, {})
    F = np.sum([np.zeros((H.shape[1], len(model.faults))), *arrivals.values()], axis=0)[None]
    F, delayed = (F, equations.delayed) if equations else (model.F, ())
    if (longest := max((n for _, n in delayed), default=0)) > MAX_DELAY:
        raise InputError(
            f"the model's delays add up to {longest} samples, and residgen holds at most "
            f"{MAX_DELAY}. Take a longer sample time."
        )
    sources = [*range(len(model.signals)), *(signal for signal, _ in delayed)]
    H, L = _on_changes(H, L, [column for column, one in enumerate(sources) if one in wraps])
    more = ((0, H.shape[1] - F.shape[1]), (0, 0))
    return Restated(
        H,
        L,
        np.pad(F, ((0, 0), *more)),
        model.sample_time,
        model.outputs,
        (*model.inputs, *(f"{model.signals[signal]}[k-{n}]" for signal, n in delayed)),
        model.disturbances,
        model.faults,
        plant=model,
        delayed=delayed,
        wrapping=wraps,
        arrivals={n: np.pad(part, more) for n, part in arrivals.items()},
        ignored=tuple(equations.ignored) if equations else (),
    )


def _on_changes(H: Floats, L: Floats, columns: list[int]) -> tuple[Floats, Floats]:
    """Replace some readings y by their change c: ``y = p + c``, with an unknown ``q p = y``."""
    count = len(columns)
    if not count:
        return H, L
    terms = max(len(H), len(L), 2)
    wider = np.pad(H, ((0, terms - len(H)), (0, count), (0, count)))
    wider[: len(L), :-count, -count:] = L[:, :, columns]
    wider[:2, -count:, -count:] = np.eye(count), -np.eye(count)
    longer = np.pad(L, ((0, 0), (0, count), (0, 0)))
    longer[0, -count:, columns] = np.eye(count)
    return wider, longer


class _Equations:
    """A model's equations after retiming, each as its coefficients by column.

    The kinds of column are the unknowns "x", those a sample on, "next", the "signal" and "fault".
    """

    def __init__(self, model: Model) -> None:
        assert model.state_space is not None
        self._model, self._states = model, len(model.state_space.A)
        of_row, of_column = shifts(model.state_space, model.lags)
        self._rows: list[Equation] = [defaultdict(float) for _ in of_row]
        for row, (equation, shift) in enumerate(zip(self._rows, of_row.tolist(), strict=True)):
            own = ("next", row, 0) if row < self._states else ("signal", row - self._states, shift)
            equation[own] = -1.0
        joint = joint_matrix(model.state_space)
        entries = [(row, column, 0, joint[row, column]) for row, column in np.argwhere(joint)]
        entries += [(lag.row, lag.column, lag.samples, lag.gain) for lag in model.lags]
        for row, column, samples, gain in entries:
            for key, sign in self._keys(
                int(column), int(samples + of_row[row] - of_column[column])
            ):
                self._rows[row][key] += sign * gain
        self.ignored: list[str] = []
        for column, samples in self._used("x"):
            if samples:
                self._explain(column, samples)
        self.delayed = tuple(one for one in self._used("signal") if one[1])

    def matrices(self) -> tuple[Floats, Floats, dict[int, Floats]]:
        """Return H, L, and the parts of F by their delay."""
        model, rows = self._model, len(self._rows)
        unknowns = {
            one: at for at, one in enumerate(sorted({*self._used("x"), *self._used("next")}))
        }
        signals = [*((index, 0) for index in range(len(model.signals))), *self.delayed]
        H, L = np.zeros((2, rows, len(unknowns))), np.zeros((1, rows, len(signals)))
        arrivals = {n: np.zeros((rows, len(model.faults))) for _, n in self._used("fault")}
        for row, equation in enumerate(self._rows):
            for (kind, number, samples), gain in equation.items():
                if kind == "signal":
                    L[0, row, signals.index((number, samples))] = gain
                elif kind == "fault":
                    arrivals[samples][row, number] = gain
                else:
                    H[int(kind == "next"), row, unknowns[number, samples]] = gain
        return H, L, arrivals

    def _keys(self, column: int, samples: int) -> Iterator[tuple[Key, float]]:
        """Yield what stands for a column of ``[A B; C D]``; an input is its reading less bias."""
        model, number = self._model, column - self._states
        if 0 <= number < len(model.inputs):
            yield ("signal", len(model.outputs) + number, samples), 1.0
            if (name := model.inputs[number]) in model.misread:
                yield ("fault", model.faults.index(name), samples), -1.0
        elif (fault := number - len(model.inputs + model.disturbances)) >= 0:
            yield ("fault", fault, samples), 1.0
        else:
            yield ("x", column, samples), 1.0

    def _used(self, kind: str) -> list[tuple[int, int]]:
        return sorted({key[1:] for equation in self._rows for key in equation if key[0] == kind})

    def _explain(self, column: int, samples: int) -> None:
        """Tie an unknown's past to its present: by a reading of it, or by a chain of states."""
        for equation in self._rows[self._states : self._states + len(self._model.outputs)]:
            if [key for key in equation if key[0] == "x"] == [("x", column, 0)]:
                later = {(kind, at, n + samples): gain for (kind, at, n), gain in equation.items()}
                self._rows.append(defaultdict(float, later))
                return
        if samples <= LONGEST_CHAIN:
            links = ({("next", column, n + 1): -1.0, ("x", column, n): 1.0} for n in range(samples))
            self._rows += [defaultdict(float, link) for link in links if link not in self._rows]
            return
        load = column - self._states - len(self._model.inputs)
        name = (
            f'"{self._model.disturbances[load]}"' if load >= 0 else "a state that no sensor reads"
        )
        self.ignored.append(
            f"{name} also acts {samples} samples later, and residgen takes that as a further "
            "unknown. A fault that it calls invisible may only be so for that reason."
        )
