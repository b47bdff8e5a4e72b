"""An FMU's variables as plain numbers, whatever their type and shape."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, closest, quoted

Names = tuple[str, ...] | dict[str, str]
"""Variables of the FMU, as a list, or as a table from the scenario's names to the FMU's."""

Start = bool | int | float | str | Floats
"""A number, an array, a text, or the name of an enumeration's item."""

_FLOATING = ("Real", "Float64", "Float32")
_NOT_NUMBERS = ("String", "Binary", "Clock")
_ELEMENT = re.compile(r"(.+)\[(\d+(?:, *\d+)*)\]")


@dataclass(frozen=True)
class Scalar:
    """One of FMPy's variables, and a place in its values, which FMI lists row by row."""

    variable: Any
    index: int = 0


class Variables:
    """Finds, gets and sets the variables of an instance. Elements are ``y[1]`` or ``A[2,1]``."""

    def __init__(self, description: Any, instance: Any) -> None:
        self._description, self._fmu = description, instance
        self._named = {variable.name: variable for variable in description.modelVariables}
        self._enumeration = "Integer" if description.fmiVersion.startswith("2") else "Int64"
        self._sizes: dict[int, int] = {}

    def outputs(self) -> tuple[str, ...]:
        """Return the floating-point outputs; without any, the other numbers among the outputs."""
        outputs = {n: v.type for n, v in self._named.items() if v.causality == "output"}
        floating = tuple(name for name, kind in outputs.items() if kind in _FLOATING)
        return floating or tuple(name for name, kind in outputs.items() if kind not in _NOT_NUMBERS)

    def find(self, names: Names, causality: str = "") -> dict[str, Scalar]:
        """Return numbers by the scenario's names. An array stands for all its elements."""
        table = names if isinstance(names, dict) else {name: name for name in names}
        found: dict[str, Scalar] = {}
        for ours, theirs in table.items():
            variable, places = self._locate(theirs, causality)
            if variable.type in _NOT_NUMBERS:
                raise InputError(f'the FMU\'s "{theirs}" is a {variable.type}, and not a number.')
            found |= {ours + suffix: Scalar(variable, index) for suffix, index in places.items()}
        return found

    def depend_directly(self, outputs: Sequence[Scalar], inputs: Sequence[Scalar]) -> bool:
        """Return whether an input may act at once on an output; it may unless the FMU denies it."""
        names = {one.variable.name for one in inputs}
        declared = {one.variable.name: one.dependencies for one in self._description.outputs}
        lists = (declared.get(one.variable.name) for one in outputs)
        return any(causes is None or names & {v.name for v in causes} for causes in lists)

    def start(self, values: Mapping[str, Start]) -> None:
        """Set start values. Structural parameters go first, as they give arrays their sizes."""
        variables = {name: self._variable(name) for name in values}
        structural = [n for n, v in variables.items() if v.causality == "structuralParameter"]
        if structural:
            self._fmu.enterConfigurationMode()
            for name in structural:
                self._start(name, values[name])
                self._sizes[variables[name].valueReference] = self._read(variables[name])[0]
            self._fmu.exitConfigurationMode()
        for name, value in values.items():
            if name not in structural:
                self._start(name, value)

    def get(self, scalars: Sequence[Scalar]) -> Floats:
        """Return the values now."""
        whole = {v: self._read(v) for v in dict.fromkeys(one.variable for one in scalars)}
        return np.array([whole[one.variable][one.index] for one in scalars], dtype=float)

    def set(self, scalars: Sequence[Scalar], values: Sequence[Any]) -> None:
        """Set values. FMI sets only whole arrays, so their other elements are read first."""
        changes: dict[Any, dict[int, Any]] = {}
        for one, value in zip(scalars, values, strict=True):
            changes.setdefault(one.variable, {})[one.index] = _typed(one.variable, value)
        rest = {v: self._read(v) for v, new in changes.items() if len(new) < self._size(v)}
        for variable, new in changes.items():
            whole = [new[i] if i in new else rest[variable][i] for i in range(self._size(variable))]
            self._call("set", variable, whole)

    def _start(self, name: str, value: Start) -> None:
        variable, places = self._locate(name)
        shape = () if "" in places else self._shape(variable)
        if np.ndim(value) and np.shape(value) not in (shape, (len(places),)):
            held, given = (" by ".join(map(str, one)) for one in (shape, np.shape(value)))
            what = f"{held} values" if shape else "one value"
            raise InputError(f'the FMU\'s "{name}" holds {what}, not {given}.')
        values = np.ravel(value).tolist() if np.ndim(value) else [value] * len(places)
        try:
            self.set([Scalar(variable, index) for index in places.values()], values)
        except InputError:
            raise
        except Exception as error:  # FMPy raises nothing narrower
            raise InputError(f'the FMU refuses this value for "{name}": {error}') from error

    def _variable(self, name: str, causality: str = "") -> Any:
        known = [known for known, v in self._named.items() if causality in ("", v.causality)]
        if name in known:
            return self._named[name]
        if (element := _ELEMENT.fullmatch(name)) and element[1] in known:
            return self._named[element[1]]
        raise InputError(
            f'the FMU has no {causality or "variable"} "{name}"{closest(name, known)}.'
        )

    def _locate(self, name: str, causality: str = "") -> tuple[Any, dict[str, int]]:
        """Return a variable, and the places that a name stands for, by what each adds to it."""
        variable = self._variable(name, causality)
        shape = self._shape(variable)
        places = {
            f"[{','.join(str(i + 1) for i in at)}]" if at else "": index
            for index, at in enumerate(np.ndindex(shape))
        }
        if name == variable.name:
            return variable, places
        suffix = name.removeprefix(variable.name).replace(" ", "")
        if suffix not in places:
            last = variable.name + next(reversed(places), "")
            advice = f'They count from 1, and the last is "{last}"' if shape else "It is no array"
            raise InputError(f'the FMU\'s "{variable.name}" has no element "{name}". {advice}.')
        return variable, {"": places[suffix]}

    def _shape(self, variable: Any) -> tuple[int, ...]:
        pairs = zip(variable.dimensions, variable.shape or (), strict=True)
        return tuple(self._sizes.get(one.valueReference, size) for one, size in pairs)

    def _size(self, variable: Any) -> int:
        return math.prod(self._shape(variable))

    def _read(self, variable: Any) -> list[Any]:
        return self._call("get", variable, *[self._size(variable)] * bool(variable.dimensions))

    def _call(self, verb: str, variable: Any, *arguments: Any) -> Any:
        kind = self._enumeration if variable.type == "Enumeration" else variable.type
        return getattr(self._fmu, verb + kind)([variable.valueReference], *arguments)


def _typed(variable: Any, value: Any) -> Any:
    """Return a value as the variable holds it. ctypes would let a whole number wrap around."""
    kind, what = variable.type, f'the FMU\'s "{variable.name}"'
    if kind == "Enumeration":
        items = {item.name: int(item.value) for item in variable.declaredType.items}
        number = items.get(value) if isinstance(value, str) else round(value)
        if number not in items.values():
            choices = ", ".join(f"{quoted([name])} ({one})" for name, one in items.items())
            raise InputError(f"{what} cannot be {value}. Its items are {choices}.")
        return number
    if kind in ("Binary", "Clock") or (kind == "String") != isinstance(value, str):
        raise InputError(f"{what} is a {kind}, and cannot be set to {value}.")
    if kind == "String":
        return value
    if kind in _FLOATING:
        return float(value)
    if kind == "Boolean":
        return bool(round(value))
    limits = np.iinfo("int32" if kind == "Integer" else kind.lower())
    if not limits.min <= round(value) <= limits.max:
        raise InputError(f"{what} holds {limits.min} to {limits.max}, and cannot be {value:g}.")
    return round(value)
