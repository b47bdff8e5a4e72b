"""The linear systems of python-control and of scipy.signal, read by their attributes."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from scipy import signal

from synth.arrays import Floats
from synth.errors import InputError, closest
from synth.model.matrices import same_name

Time = Literal["continuous", "discrete"]
Delays = Mapping[str | tuple[str, str], float]


class Foreign:
    """One system, with names for its inputs and outputs."""

    def __init__(
        self, system: Any, inputs: Sequence[str] | None, outputs: Sequence[str] | None
    ) -> None:
        self._system = system.to_tf() if isinstance(system, signal.ZerosPolesGain) else system
        self.has_states = hasattr(system, "A")
        if not self.has_states and not hasattr(self._system, "den"):
            raise InputError(
                f"a {type(system).__name__} is no linear system. Give a StateSpace or a "
                "TransferFunction of python-control or scipy.signal."
            )
        rows, columns = np.shape(system.D) if self.has_states else _size(self._fractions())
        self.inputs = _names("inputs", inputs, getattr(system, "input_labels", None), columns)
        self.outputs = _names("outputs", outputs, getattr(system, "output_labels", None), rows)

    def timebase(self, time: Time | None, sample_time: float | None) -> tuple[Time, float]:
        """Return the kind of time and the sample time, from the system and what was stated."""
        dt = self._system.dt
        own = None if isinstance(dt, bool) or not dt else float(dt)
        if own and sample_time and not np.isclose(own, sample_time):
            raise InputError(f"the system is sampled every {own:g} s, not {sample_time:g} s.")
        period = own or sample_time
        if period is None:
            raise InputError("the system states no sample time. Give sample_time.")
        kind: Time = "discrete" if dt else "continuous"
        if dt is None and not isinstance(self._system, signal.lti):
            if time is None:
                warnings.warn(
                    "the system has dt=None, which does not say whether it is continuous or "
                    'discrete. It is taken as continuous; give time="continuous" or "discrete".',
                    stacklevel=3,
                )
            return time or kind, period
        if time not in (None, kind):
            raise InputError(f"the system is {kind}, not {time}.")
        return kind, period

    def matrices(self, groups: Sequence[Sequence[str]]) -> dict[str, Floats]:
        """Return the matrices for the names of u, d and f; an output's name gets zeros."""
        system = self._system
        matrices = {"A": system.A, "C": system.C}
        for letter, names in zip("udf", groups, strict=True):
            pick = same_name(self.inputs, names)
            matrices |= {f"B{letter}": system.B @ pick, f"D{letter}": system.D @ pick}
        return matrices

    def transfer(self, delays: Delays) -> list[dict[str, Any]]:
        """Return the entries as a spec lists them. Delays of input, output and pair add up."""
        pairs = [(source, output) for source in self.inputs for output in self.outputs]
        for key in delays:
            if key not in (*self.inputs, *self.outputs, *pairs):
                near = closest(str(key), self.inputs + self.outputs)
                raise InputError(f"delay: {key!r} is no input, output or pair of the two{near}.")
        return [
            {
                "from": source,
                "to": output,
                "num": num,
                "den": den,
                "delay": sum(delays.get(key, 0.0) for key in (source, output, (source, output))),
            }
            for output, row in zip(self.outputs, self._fractions(), strict=True)
            for source, (num, den) in zip(self.inputs, row, strict=True)
            if np.any(num)
        ]

    def _fractions(self) -> list[list[tuple[Any, Any]]]:
        system = self._system
        if isinstance(system, signal.TransferFunction):
            return [[(num, system.den)] for num in np.atleast_2d(system.num)]
        rows = zip(system.num, system.den, strict=True)
        return [list(zip(*row, strict=True)) for row in rows]


def _size(entries: Sequence[Sequence[Any]]) -> tuple[int, int]:
    return len(entries), len(entries[0])


def _names(
    kind: str, given: Sequence[str] | None, own: Sequence[str] | None, count: int
) -> list[str]:
    letter = "u" if kind == "inputs" else "y"
    names = list(given or own or (f"{letter}[{index}]" for index in range(count)))
    if len(names) != count or isinstance(given, str):
        raise InputError(f"{kind} must be a list of {count} names, one for each of the system's.")
    return names
