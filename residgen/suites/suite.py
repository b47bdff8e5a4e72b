"""A scenario file, read and checked against its plant."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from firmware_sim.loop.events import Event, Foreseen, matching, sample_at
from firmware_sim.loop.ordinary_day import of_each_meter
from firmware_sim.loop.scenario import Run, Scenario
from firmware_sim.loop.stepper import columns_of
from firmware_sim.plants.interface import Plant
from residgen.files import schema
from residgen.files.toml_json import read_toml
from residgen.project.record import Record
from residgen.project.spec import located
from residgen.suites.event_tables import load_events
from residgen.suites.kinds import load_kind
from residgen.suites.plant_table import PLANTS, PlantSource
from synth.errors import InputError, closest, quoted
from synth.limits import require_positive

FORMAT_VERSION = 1
EXAMPLES = Path(__file__).parents[1] / "examples"


@dataclass(frozen=True)
class _File:
    plant: dict[str, Any]
    scenario: tuple[dict[str, Any], ...]
    event: tuple[dict[str, Any], ...] = ()
    seed: int = 0
    digits: int | None = None
    format_version: int = FORMAT_VERSION
    omit: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_positive(self, "digits")
        if self.format_version != FORMAT_VERSION:
            raise InputError(
                f"format_version is {self.format_version}, and this residgen reads "
                f"{FORMAT_VERSION}. Install a newer one."
            )
        if self.seed < 0 or not self.scenario:
            raise InputError("give at least one [[scenario]], and a seed that is not negative.")


@dataclass(frozen=True, eq=False)
class Suite:
    """The scenarios of one file.

    Attributes
    ----------
    columns : for each scenario's name, the columns of its runs.
    digits : the significant digits that a trace keeps; all by default.
    omitted : the columns that a trace leaves out.
    """

    path: Path
    source: PlantSource
    sample_time: float
    signals: tuple[str, ...]
    runs: tuple[Run, ...]
    columns: dict[str, tuple[str, ...]]
    digits: int | None
    omitted: tuple[str, ...] = ()

    def outputs(self, folder: Path, suffix: str) -> dict[str, Path]:
        """Return a file in ``folder`` for each scenario. None may be the plant's recording."""
        paths = {name: folder / (name + suffix) for name in self.columns}
        recording = self.source.recording
        if recording and any(path.exists() and path.samefile(recording) for path in paths.values()):
            raise InputError(f"{recording}: a result would overwrite it. Choose another folder.")
        return paths

    def runs_of(self, name: str) -> list[Run]:
        """Return one scenario's runs."""
        return [run for run in self.runs if run.scenario.name == name]

    def only(self, names: Sequence[str]) -> Suite:
        """Return the suite with just the named scenarios; with no names, all of them."""
        for name in names:
            if name not in self.columns:
                raise InputError(
                    f'{self.path}: no scenario "{name}"{closest(name, self.columns)}. '
                    f"It has {quoted(self.columns)}."
                )
        columns = {key: value for key, value in self.columns.items() if key in names or not names}
        runs = tuple(run for run in self.runs if run.scenario.name in columns)
        return replace(self, runs=runs, columns=columns)


def load_suite(
    name: str | os.PathLike[str], record: Record | None = None, seed: int | None = None
) -> Suite:
    """Read a scenario file, or a bundled one such as ``ieee39/suite``.

    ``record`` is the build under test, and ``seed`` replaces the file's own.
    """
    bundled = EXAMPLES / f"{name}.toml"
    path = bundled if not Path(name).is_file() and bundled.is_file() else Path(name)
    file = str(path)
    content = schema.load(_File, read_toml(path) | ({} if seed is None else {"seed": seed}), file)
    table = load_kind(PLANTS, content.plant, file, "plant")
    with located(f"{file}: [plant]"):
        source = table.open(path.parent, record)
        plant = source.makers[0]()
    with closing(plant):
        with located(f"{file}: [plant]"):
            stated = source.noise if table.noise is None else table.noise
            noise = of_each_meter(stated, plant, "noise")
        scenarios = _scenarios(content, plant, record, file)
        columns = {scenario.name: columns_of(scenario, plant) for scenario in scenarios}
    with located(f"{file}: omit:"):
        known = list(dict.fromkeys(column for names in columns.values() for column in names))
        omitted = tuple(matching(content.omit, known, "column"))
        if any(set(names) <= set(omitted) for names in columns.values()):
            raise InputError("it leaves a trace with no column.")
    runs: list[Run] = []
    for number, scenario in enumerate(scenarios, 1):
        with located(f"{file}: [scenario[{number}]]"):
            for index in range(scenario.runs):
                maker = source.makers[index % len(source.makers)]
                samples = _samples(scenario, plant if plant.samples is None else maker())
                runs.append(Run(scenario, index + 1, content.seed, maker, noise, samples))
    return Suite(
        path,
        source,
        plant.sample_time,
        plant.signals,
        tuple(runs),
        columns,
        content.digits,
        omitted,
    )


def _scenarios(content: _File, plant: Plant, record: Record | None, file: str) -> list[Scenario]:
    common = load_events(content.event, plant, record, file, "event")
    scenarios = []
    for number, table in enumerate(content.scenario, 1):
        place = f"scenario[{number}]"
        own = load_events(table.get("event", ()), plant, record, file, f"{place}.event")
        scenario = schema.load(Scenario, table | {"event": ()}, file, place)
        scenarios.append(replace(scenario, event=common + own))
    for name, count in Counter(scenario.name.casefold() for scenario in scenarios).items():
        if count > 1:
            raise InputError(f'{file}: {count} scenarios are named "{name}". Rename all but one.')
    return scenarios


def _samples(scenario: Scenario, plant: Plant) -> int:
    """Return a run's length. An event that never starts would pass for a test, so refuse it."""
    step, available = plant.sample_time, plant.samples
    samples = available if scenario.duration is None else sample_at(scenario.duration, step) + 1
    if samples is None:
        raise InputError('the key "duration" is missing; give it in seconds.')
    if available is not None and samples > available:
        raise InputError(
            f"the duration is {scenario.duration:g} s, but a run of the recording ends after "
            f"{(available - 1) * step:g} s. Shorten it, or leave it out."
        )
    for event in scenario.event:
        _check_acts(event, samples, step)
    return samples


def _check_acts(event: Event, samples: int, step: float) -> None:
    end = samples if event.stop is None else min(samples, sample_at(event.stop, step))
    if sample_at(event.start, step) >= end:
        raise InputError(
            f"the event that starts at {event.start:g} s meets no sample: they are {step:g} s "
            f"apart, and the last is at {(samples - 1) * step:g} s."
        )
    if isinstance(event, Foreseen) and sample_at(event.start + event.needs, step) >= end:
        raise InputError(
            f"the unseen attack needs until {event.start + event.needs:g} s to show its whole "
            f"effect, and its last sample is at {(end - 1) * step:g} s. Let it last longer."
        )
