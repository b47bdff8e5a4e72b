"""A user's co-simulation FMU (FMI 2 or 3) as the plant, through FMPy."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firmware_sim.extras import require
from firmware_sim.plants.fmu_variables import Names, Start, Variables
from firmware_sim.plants.interface import Plant
from firmware_sim.toolchain.host import scratch_folder
from synth.arrays import Floats
from synth.errors import CheckError, InputError, MissingToolError, ResidgenError
from synth.limits import require_positive

_DISCARD = 2  # FMI 2's status of a step that was not finished
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # what can then be asked


@dataclass(frozen=True, kw_only=True)
class FmuWiring:
    """How an FMU's variables meet a scenario. An array stands for ``y[1]``, ``y[2]`` and so on.

    Attributes
    ----------
    signals : what is measured; by default every floating-point output. They hold true values:
        false data and noise are added outside the FMU.
    loads : inputs that load events move from their start values.
    faults : inputs that are given the false data on a channel, to mislead the FMU's controller.
    alarm : an input that is given the device's alarm.
    parameters : start values to set, of whole arrays and of structural parameters too.
    steps : communication steps in each sample.
    feedthrough : read the signals after a sample's inputs are set. Without it, an input that acts
        directly on a signal shows one sample late.
    """

    sample_time: float
    signals: Names = ()
    loads: Names = ()
    faults: Names = ()
    alarm: str | None = None
    parameters: dict[str, Start] = field(default_factory=dict)
    steps: int = 1
    feedthrough: bool = True

    def __post_init__(self) -> None:
        require_positive(self, "sample_time", "steps")


class FmuPlant(Plant):
    """Runs the FMU whose file holds ``archive``."""

    def __init__(self, archive: bytes, wiring: FmuWiring) -> None:
        self.sample_time = wiring.sample_time
        self._steps = wiring.steps
        self._done = 0
        self._ended: float | None = None
        with ExitStack() as stack, _reported(InputError, "the FMU cannot be started"):
            folder = str(stack.enter_context(scratch_folder()))
            fmpy = require("fmpy", "hil", "An FMU as the plant")
            fmpy.extract(io.BytesIO(archive), folder)
            description = fmpy.read_model_description(folder, validate=False)
            _check_kind(fmpy, description, folder)
            self._version_2 = description.fmiVersion.startswith("2")
            self._fmu = fmpy.instantiate_fmu(
                folder, description, "CoSimulation", require_functions=False
            )
            stack.callback(self._fmu.freeInstance)
            self._variables = Variables(description, self._fmu)
            self._variables.start(wiring.parameters)
            self._wire(wiring)
            self._initialise()
            self._resources = stack.pop_all()

    def read(self, loads: Floats, faults: Floats) -> Floats:
        """Return the signals. A load that is also a signal is a known input."""
        if self._direct and self._ended is None:
            advice = " If it cannot be read between steps, set feedthrough = false."
            with self._running(advice):
                if self._apply(loads, faults):
                    self._values = self._variables.get(self._signals)
        inputs = dict(zip(self.loads, self._rest + loads, strict=True))
        false = dict(zip(self.faults, faults, strict=True))
        pairs = zip(self.signals, self._values, strict=True)
        return np.array([inputs.get(name, value) + false.get(name, 0.0) for name, value in pairs])

    def advance(self, loads: Floats, faults: Floats, alarm: bool) -> None:
        """Set the inputs and step the FMU. It may end the simulation at the last sample only."""
        step, last = self.sample_time / self._steps, self._done + self._steps
        if self._ended is None:
            with self._running():
                self._apply(loads, faults)
                self._variables.set(self._alarm, [alarm] * len(self._alarm))
                while self._done < last and self._ended is None:
                    self._ended = self._step(self._done * step, step)
                    self._done += 1
                self._values = self._variables.get(self._signals)
        if self._ended is not None and not math.isclose(self._ended, last * step):
            raise CheckError(
                f"the FMU ended the simulation after {self._ended:g} s. Shorten the scenario's "
                "duration, or change what makes the FMU stop."
            )

    def close(self) -> None:
        """Let the FMU finish, and free it and its unpacked files."""
        with self._resources, suppress(Exception):  # the run's results are already taken
            if self._sound:
                self._fmu.terminate()

    def _wire(self, wiring: FmuWiring) -> None:
        find = self._variables.find
        signals = find(wiring.signals or self._variables.outputs())
        if not signals:
            raise InputError("the FMU has no output that is a number. List variables in signals.")
        loads, faults = find(wiring.loads, "input"), find(wiring.faults, "input")
        self.signals, self.loads, self.faults = tuple(signals), tuple(loads), tuple(faults)
        self._signals, self._inputs = [*signals.values()], [*loads.values(), *faults.values()]
        self._alarm = [*find((wiring.alarm,) if wiring.alarm else (), "input").values()]
        measured = [scalar for name, scalar in signals.items() if name not in loads]
        direct = self._variables.depend_directly(measured, self._inputs)
        self._direct = wiring.feedthrough and direct

    def _initialise(self) -> None:
        if self._version_2:
            self._fmu.setupExperiment()
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()
        self._sound = True
        self._applied = self._variables.get(self._inputs)
        self._rest = self._applied[: len(self.loads)]
        self._values = self._variables.get(self._signals)

    def _apply(self, loads: Floats, faults: Floats) -> bool:
        """Set the inputs if they have changed, and return whether they had."""
        inputs = np.append(self._rest + loads, faults)
        if np.array_equal(inputs, self._applied):
            return False
        self._variables.set(self._inputs, inputs.tolist())
        self._applied = inputs
        return True

    def _step(self, now: float, step: float) -> float | None:
        """Take one step, and return the time at which the FMU asks to stop, if it does."""
        if not self._version_2:
            _, terminate, _, reached = self._fmu.doStep(now, step)
            return float(reached) if terminate else None
        try:
            self._fmu.doStep(now, step)
        except Exception as error:
            if getattr(error, "status", 0) == _DISCARD and self._fmu.getBooleanStatus(_TERMINATED):
                return float(self._fmu.getRealStatus(_LAST_SUCCESSFUL_TIME))
            raise
        return None

    @contextmanager
    def _running(self, advice: str = "") -> Iterator[None]:
        """Report a failure with its time. After one, FMI allows nothing but freeing the FMU."""
        now = self._done * self.sample_time / self._steps
        self._sound = False
        with _reported(CheckError, f"the FMU failed after {now:g} s", advice):
            yield
        self._sound = True


def _check_kind(fmpy: Any, description: Any, folder: str) -> None:
    if description.coSimulation is None or description.fmiVersion == "1.0":
        raise InputError("the FMU must be for co-simulation with FMI 2 or 3. Export it as that.")
    if fmpy.platform not in fmpy.supported_platforms(folder):
        raise InputError(
            f"the FMU has no binary for {fmpy.platform}. Export it for this platform, or run "
            "`fmpy compile` on it if it holds its sources."
        )


@contextmanager
def _reported(kind: type[ResidgenError], what: str, advice: str = "") -> Iterator[None]:
    """FMPy raises plain `Exception`s, so nothing narrower can be caught."""
    try:
        yield
    except (kind, MissingToolError):
        raise
    except ResidgenError as error:
        raise kind(f"{what}: {error}") from error
    except Exception as error:
        raise kind(f"{what}: {error}{advice}") from error
