"""A user's co-simulation FMU (FMI 2 or 3) as the plant, through FMPy."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firmware_sim.extras import require
from firmware_sim.plants.interface import Plant
from synth.arrays import Floats
from synth.errors import CheckError, InputError, ResidgenError, closest
from synth.limits import require_positive

Names = tuple[str, ...] | dict[str, str]
"""Variables of the FMU, as a list, or as a table from the scenario's names to the FMU's."""

_NUMBERS = ("Real", "Float64", "Float32")


@dataclass(frozen=True, kw_only=True)
class FmuWiring:
    """How an FMU's variables meet a scenario.

    Attributes
    ----------
    signals : what is measured; by default every floating-point output. They hold true values:
        false data and noise are added outside the FMU.
    loads : inputs that load events move from their start values.
    faults : inputs that are given the false data on a channel, to mislead the FMU's controller.
    alarm : an input that is given the device's alarm.
    parameters : start values to set.
    steps : communication steps in each sample.
    """

    sample_time: float
    signals: Names = ()
    loads: Names = ()
    faults: Names = ()
    alarm: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    steps: int = 1

    def __post_init__(self) -> None:
        require_positive(self, "sample_time", "steps")


class FmuPlant(Plant):
    """Runs the FMU whose file holds ``archive``."""

    def __init__(self, archive: bytes, wiring: FmuWiring) -> None:
        self.sample_time = wiring.sample_time
        self._steps = wiring.steps
        self._done = 0
        with ExitStack() as stack, _reported(InputError, "the FMU cannot be started"):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            fmpy = require("fmpy", "hil", "An FMU as the plant")
            fmpy.extract(io.BytesIO(archive), folder)
            description = fmpy.read_model_description(folder, validate=False)
            _check_kind(fmpy, description, folder)
            self._wire(description, wiring)
            self._fmu = fmpy.instantiate_fmu(
                folder, description, "CoSimulation", require_functions=False
            )
            stack.callback(self._fmu.freeInstance)
            self._initialise(description, wiring.parameters)
            self._resources = stack.pop_all()

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return the signals. A load that is also a signal is a known input."""
        inputs = dict(zip(self.loads, self._rest + loads, strict=True))
        false = dict(zip(self.faults, faults, strict=True))
        pairs = zip(self.signals, self._values, strict=True)
        return np.array([inputs.get(name, value) + false.get(name, 0.0) for name, value in pairs])

    def advance(self, loads: Floats, faults: Floats, alarm: bool) -> None:
        """Set the inputs and step the FMU."""
        step = self.sample_time / self._steps
        with _reported(CheckError, f"the FMU failed after {self._done * step:g} s"):
            self._set(self._loads, (self._rest + loads).tolist())
            self._set(self._faults, faults.tolist())
            self._set(self._alarm, [alarm] * len(self._alarm))
            for _ in range(self._steps):
                self._fmu.doStep(self._done * step, step)
                self._done += 1
            self._values = self._get(self._signals)

    def close(self) -> None:
        """Free the FMU and its unpacked files."""
        self._resources.close()

    def _wire(self, description: Any, wiring: FmuWiring) -> None:
        every = description.modelVariables
        self._variables = {variable.name: variable for variable in every}
        outputs = tuple(v.name for v in every if v.causality == "output" and v.type in _NUMBERS)
        self.signals, self._signals = self._find(wiring.signals or outputs)
        self.loads, self._loads = self._find(wiring.loads, "input")
        self.faults, self._faults = self._find(wiring.faults, "input")
        _, self._alarm = self._find((wiring.alarm,) if wiring.alarm else (), "input")

    def _initialise(self, description: Any, parameters: dict[str, float]) -> None:
        self._set(self._find(tuple(parameters))[1], list(parameters.values()))
        if description.fmiVersion == "2.0":
            self._fmu.setupExperiment()
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()
        self._rest = self._get(self._loads)
        self._values = self._get(self._signals)

    def _find(self, names: Names, causality: str = "") -> tuple[tuple[str, ...], list[Any]]:
        table = names if isinstance(names, dict) else {name: name for name in names}
        known = [name for name, v in self._variables.items() if causality in ("", v.causality)]
        for name in table.values():
            if name not in known:
                what = causality or "variable"
                raise InputError(f'the FMU has no {what} "{name}"{closest(name, known)}.')
        return tuple(table), [self._variables[name] for name in table.values()]

    def _get(self, variables: Sequence[Any]) -> Floats:
        values = [getattr(self._fmu, f"get{v.type}")([v.valueReference])[0] for v in variables]
        return np.array(values, dtype=float)

    def _set(self, variables: Sequence[Any], values: Sequence[float]) -> None:
        for variable, value in zip(variables, values, strict=True):
            typed = float(value) if variable.type in _NUMBERS else round(value)
            getattr(self._fmu, f"set{variable.type}")([variable.valueReference], [typed])


def _check_kind(fmpy: Any, description: Any, folder: str) -> None:
    if description.coSimulation is None or description.fmiVersion == "1.0":
        raise InputError("the FMU must be for co-simulation with FMI 2 or 3. Export it as that.")
    if fmpy.platform not in fmpy.supported_platforms(folder):
        raise InputError(
            f"the FMU has no binary for {fmpy.platform}. Export it for this platform, or run "
            "`fmpy compile` on it if it holds its sources."
        )


@contextmanager
def _reported(kind: type[ResidgenError], what: str) -> Iterator[None]:
    """FMPy raises plain `Exception`s, so nothing narrower can be caught."""
    try:
        yield
    except ResidgenError:
        raise
    except Exception as error:
        raise kind(f"{what}: {error}") from error
