"""The ``[plant]`` table of a scenario file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from firmware_sim.plants.cosimulation import FmuPlant, FmuWiring
from firmware_sim.plants.grid import STATUS, GridPlant
from firmware_sim.plants.interface import Plant
from firmware_sim.plants.linear import LinearPlant
from firmware_sim.plants.recorded import RecordedPlant
from residgen.files.guards import MAX_LOADED_BYTES, check_file
from residgen.project.model_table import spec_path
from residgen.project.record import Record
from residgen.project.spec import Spec, load_spec
from residgen.traces import Blending, TraceOptions, read_blocks
from synth.errors import InputError
from synth.limits import require_positive
from synth.training.recording import by_run, joined


@dataclass(frozen=True)
class PlantSource:
    """A plant table with its files read.

    Attributes
    ----------
    makers : each makes a fresh plant; successive runs take them in turn.
    noise : the sensor noise, for a table that states none.
    trace_options : how traces of this plant will be read, if that is known.
    recording : the file that must not be overwritten.
    further_signals : how to get each signal that the plant has only when asked.
    """

    makers: tuple[Callable[[], Plant], ...]
    noise: dict[str, float] = field(default_factory=dict)
    trace_options: TraceOptions | None = None
    recording: Path | None = None
    further_signals: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class PlantTable(ABC):
    """``noise`` is one standard deviation: a number, or a table by signal name or glob."""

    noise: float | dict[str, float] | None = None

    @abstractmethod
    def open(self, folder: Path, record: Record | None) -> PlantSource:
        """Read the files that the table names, relative to ``folder``."""


@dataclass(frozen=True, kw_only=True)
class GridTable(PlantTable):
    """The three-area IEEE 39-bus system on TOPS."""

    sample_time: float = 0.5
    alarm_holds_agc: bool = False
    all_loads: bool = False
    breaker_status: bool = False

    def open(self, folder: Path, record: Record | None) -> PlantSource:
        require_positive(self, "sample_time")
        options = (self.sample_time, self.alarm_holds_agc, self.all_loads, self.breaker_status)
        advice = {STATUS: "Set [plant] breaker_status = true."}
        return PlantSource((partial(GridPlant, *options),), further_signals=advice)


@dataclass(frozen=True, kw_only=True)
class LinearTable(PlantTable):
    """The model of a spec, with its declared noise and operating points."""

    spec: str

    def open(self, folder: Path, record: Record | None) -> PlantSource:
        spec = load_spec(spec_path(folder, self.spec))
        noise = {signal.name: signal.noise for signal in spec.signals}
        return PlantSource((linear_maker(spec),), noise, spec.traces.options)


def linear_maker(spec: Spec) -> Callable[[], Plant]:
    """Return a function that makes a spec's model as a plant."""
    model = spec.model
    if not model.has_equations:
        raise InputError(
            'the spec has no model to simulate. Play a recording, with kind = "trace".'
        )
    if model.state_space is None:
        raise InputError("the spec's model has no state-space form to simulate.")
    return partial(LinearPlant, model, spec.signals)


@dataclass(frozen=True, kw_only=True)
class TraceTable(PlantTable):
    """A recording, read as the build reads its traces."""

    file: str

    def open(self, folder: Path, record: Record | None) -> PlantSource:
        if record is None:
            raise InputError("a trace is read with the signals of a build. Give --build DIR.")
        path, design = spec_path(folder, self.file), record.design
        names, step = design.signal_names, design.sample_time
        blending = Blending.of(design.signals, design.conditions)
        runs = by_run(read_blocks(path, names, step, record.trace_options, blending=blending))
        periods = {signal.name: signal.period for signal in design.signals if signal.period}
        makers = tuple(
            partial(RecordedPlant, joined(run).values, names, step, periods) for run in runs
        )
        return PlantSource(makers, recording=path)


@dataclass(frozen=True, kw_only=True)
class FmuTable(FmuWiring, PlantTable):
    """A co-simulation FMU."""

    file: str

    def open(self, folder: Path, record: Record | None) -> PlantSource:
        path = spec_path(folder, self.file)
        check_file(path, MAX_LOADED_BYTES)
        return PlantSource((partial(FmuPlant, path.read_bytes(), self),))


PLANTS: dict[str, type[PlantTable]] = {
    "ieee39": GridTable,
    "linear": LinearTable,
    "trace": TraceTable,
    "fmu": FmuTable,
}
