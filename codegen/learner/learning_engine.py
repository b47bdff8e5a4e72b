"""A retraining detector as an engine, whether it is the C or its exact model."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

from codegen.exact.raw_engine import RawEngine
from codegen.learner.learner_events import Event, Report, Restoration
from codegen.program import Program


@dataclass(frozen=True)
class Entry:
    """An event, the index of the sample after which it came, and the report at that time."""

    sample: int
    event: Event
    report: Report


class LearningEngine(RawEngine):
    """Follows each sample with background calls until they have nothing to do.

    A reset starts a new run; the active filter and what was learnt stay.

    Attributes
    ----------
    samples : how many it has taken, over all runs.
    log : every event so far.
    """

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.samples = 0
        self.log: list[Entry] = []

    @abstractmethod
    def report(self) -> Report:
        """Return the learner's figures."""

    @abstractmethod
    def revert(self) -> None:
        """Return to the commissioned filter, and forget what was learnt."""

    @abstractmethod
    def save(self) -> bytes:
        """Return the block that survives a power loss."""

    @abstractmethod
    def restore(self, block: bytes) -> Restoration:
        """Start as after a power loss."""

    def _note(self, event: Event) -> None:
        self.log.append(Entry(self.samples - 1, event, self.report()))
