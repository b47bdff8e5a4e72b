"""The ``[[event]]`` tables of a scenario file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from firmware_sim.loop import events, ordinary_day
from firmware_sim.plants.interface import Plant
from residgen.project.record import Record
from residgen.project.spec import located
from residgen.suites.kinds import load_kind
from synth.errors import InputError
from synth.model.responses import attack_signals

_RESPONSE_SAMPLES = 2000  # of an attack's effect in the model; after them it is taken as settled


@dataclass(frozen=True, kw_only=True)
class Weakest(events.Span):
    """The design's own weakest attack, times ``scale``."""

    scale: float = 1.0

    def resolved(self, plant: Plant, record: Record | None) -> events.Attack:
        """Return the attack itself; for a plant that cannot take it, its effect in the model."""
        if record is None:
            raise InputError("the weakest attack is that of a build. Give --build DIR.")
        model, attack = record.model, self.scale * record.evidence.weakest_attack
        size = {name: f for name, f in zip(model.faults, attack.tolist(), strict=True) if f}
        if plant.faults and set(size) <= set(events.channels_of(plant)):
            return events.Step(start=self.start, stop=self.stop, size=size)
        effect = zip(model.signals, attack_signals(model, attack, _RESPONSE_SAMPLES).T, strict=True)
        response = {name: values for name, values in effect if name in plant.signals}
        return events.Superposed(start=self.start, stop=self.stop, response=response)


EVENTS: dict[str, type[Any]] = {
    "step": events.Step,
    "ramp": events.Ramp,
    "pulse": events.Pulse,
    "scaling": events.Scaling,
    "replay": events.Replay,
    "weakest": Weakest,
    "load_step": events.LoadStep,
    "random_load": events.RandomLoad,
    "wandering_load": ordinary_day.WanderingLoad,
    "switching_load": ordinary_day.SwitchingLoad,
    "meter_error": ordinary_day.MeterError,
    "line_trip": ordinary_day.LineTrip,
    "lost": events.Lost,
    "late": events.Late,
    "frozen": events.Frozen,
    "acknowledge": events.Acknowledge,
}


def load_events(
    tables: object, plant: Plant, record: Record | None, file: str, place: str
) -> tuple[events.Event, ...]:
    """Return the events in a list of tables, checked against the plant."""
    if not isinstance(tables, list | tuple) or not all(isinstance(one, dict) for one in tables):
        raise InputError(f"{file}: {place} must be a list of tables, each under [[...]].")
    loaded = []
    for number, table in enumerate(tables, 1):
        entry = load_kind(EVENTS, table, file, f"{place}[{number}]")
        with located(f"{file}: [{place}[{number}]]"):
            event = entry.resolved(plant, record) if isinstance(entry, Weakest) else entry
            if not event.targets(plant):
                raise InputError("the event acts on nothing. Name a signal, a channel or a load.")
        loaded.append(event)
    return tuple(loaded)
