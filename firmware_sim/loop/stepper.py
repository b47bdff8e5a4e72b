"""One run of a scenario, a sample at a time."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from firmware_sim.loop.events import (
    Attack,
    Event,
    LineTrip,
    LinkFault,
    LoadChange,
    Moment,
    channels_of,
    sample_at,
)
from firmware_sim.loop.scenario import Run, Scenario
from firmware_sim.plants.interface import Plant
from synth.arrays import Floats

E = TypeVar("E", bound=Event)
History = deque[dict[str, float]]


def columns_of(scenario: Scenario, plant: Plant) -> tuple[str, ...]:
    """Return the columns of `Simulation.row`: signals, loads, and ``f_`` labels of false data."""
    labels = (f"f_{channel}" for channel in _attacked(scenario, plant))
    return (*plant.signals, *_unmeasured_loads(plant), *labels)


def _unmeasured_loads(plant: Plant) -> list[str]:
    return [load for load in plant.loads if load not in plant.signals]


def _attacked(scenario: Scenario, plant: Plant) -> list[str]:
    attacks = [event for event in scenario.event if isinstance(event, Attack)]
    return list(dict.fromkeys(channel for attack in attacks for channel in attack.targets(plant)))


class Simulation:
    """Runs a plant under a scenario's events. Call `sense` and `advance` in turn.

    The random numbers depend on the seed, the scenario's name and the run's number alone, so a
    run is the same wherever and whenever it is made. An attack changes none of them.
    """

    def __init__(self, run: Run, plant: Plant) -> None:
        self._run = run
        self._plant = plant
        self._events = [(event, event.targets(plant)) for event in run.scenario.event]
        entropy = [run.seed, zlib.crc32(run.scenario.name.encode()), run.number]
        self._load_random, self._noise_random = np.random.default_rng(entropy).spawn(2)
        reach = max((event.reach for event in run.scenario.event), default=0.0)
        depth = 1 + min(sample_at(reach, plant.sample_time), run.samples)
        self._honest: History = deque(maxlen=depth)
        self._sent: History = deque(maxlen=depth)
        self._received: dict[str, float] = {}
        self._unmeasured = [plant.loads.index(load) for load in _unmeasured_loads(plant)]
        self._attacked = _attacked(run.scenario, plant)
        self._sample = 0

    def sense(self) -> Floats:
        """Return the readings that reach the device at this sample."""
        plant = self._plant
        self._loads = self._move_loads()
        noise = self._run.noise * self._noise_random.standard_normal(len(plant.signals))
        readings = plant.read(self._loads, np.zeros(len(plant.faults))) + noise
        self._honest.append(self._by_name(readings))
        self._false_data = false = self._attack()
        self._faults = np.array([false[fault] for fault in plant.faults])
        if any(false.values()):
            outside = [0.0 if name in plant.faults else false[name] for name in plant.signals]
            readings = plant.read(self._loads, self._faults) + noise + outside
        self._sent.append(self._by_name(readings))
        self._received = self._transmit()
        return np.array(list(self._received.values()))

    def row(self) -> Floats:
        """Return this sample's values for `columns_of`."""
        labels = [self._false_data[channel] for channel in self._attacked]
        return np.array([*self._received.values(), *self._loads[self._unmeasured], *labels])

    def advance(self, alarm: bool = False) -> None:
        """Let one sample time pass, with the device's alarm fed back to the plant."""
        for _, line, _, elapsed in self._active(LineTrip):
            if elapsed == 0:
                self._plant.trip(line)
        self._sample += 1
        if self._sample < self._run.samples:
            self._plant.advance(self._loads, self._faults, alarm)

    def _move_loads(self) -> Floats:
        loads = np.zeros(len(self._plant.loads))
        for event, load, size, _ in self._active(LoadChange):  # type: ignore[type-abstract]
            loads[self._plant.loads.index(load)] += event.change(size, self._load_random)
        return loads

    def _attack(self) -> dict[str, float]:
        false = dict.fromkeys(channels_of(self._plant), 0.0)
        for event, channel, size, elapsed in self._active(Attack):  # type: ignore[type-abstract]
            moment = Moment(elapsed, self._plant.sample_time, self._honest)
            false[channel] += event.false_data(channel, size, moment)
        return false

    def _transmit(self) -> dict[str, float]:
        last = self._received or self._sent[-1]
        received = dict(self._sent[-1])
        for event, signal, _, elapsed in self._active(LinkFault):  # type: ignore[type-abstract]
            moment = Moment(elapsed, self._plant.sample_time, self._sent)
            received[signal] = event.received(signal, last[signal], moment)
        return received

    def _active(self, kind: type[E]) -> Iterator[tuple[E, str, float, int]]:
        """Yield each running event of a kind with one target, its size and the samples so far."""
        step = self._plant.sample_time
        for event, targets in self._events:
            elapsed = self._sample - sample_at(event.start, step)
            stopped = event.stop is not None and self._sample >= sample_at(event.stop, step)
            if isinstance(event, kind) and elapsed >= 0 and not stopped:
                yield from ((event, name, size, elapsed) for name, size in targets.items())

    def _by_name(self, readings: Floats) -> dict[str, float]:
        return dict(zip(self._plant.signals, readings.tolist(), strict=True))
