"""A program as one function block: its names, types and tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codegen.c_text import identifiers
from codegen.formats.number_format import Raw
from codegen.program import Program

_TYPES = {"float32": "REAL", "float64": "LREAL", "int16": "INT", "int32": "DINT", "uint64": "LINT"}


@dataclass(frozen=True, eq=False)
class Block:
    """A detector for a PLC. With ``dint_only``, a fixed-point one that needs no 64-bit type."""

    program: Program
    dint_only: bool = False

    @property
    def name(self) -> str:
        """The name of the function block, and the start of its files' names."""
        return self.program.prefix + ("_dint" if self.dint_only else "")

    @property
    def macros(self) -> str:
        """The template that holds the block's arithmetic."""
        return "plc/integer.j2" if self.program.format.fixed else "plc/real.j2"

    @property
    def input_type(self) -> str:
        """The type of a reading and of a tap."""
        return _TYPES[self.program.format.input_dtype.name]

    @property
    def residual_type(self) -> str:
        """The type of a residual and of a section's state."""
        return _TYPES[self.program.format.residual_dtype.name]

    @property
    def energy_type(self) -> str:
        """The type of each of the `words` of a sum."""
        return "DINT" if self.dint_only else _TYPES[self.program.format.energy_dtype.name]

    @property
    def words(self) -> tuple[str, ...]:
        """How the names of the variables that hold one sum end; the most significant is first."""
        return ("_HIGH", "_MIDDLE", "_LOW") if self.dint_only else ("",)

    def split(self, energies: Raw) -> dict[str, Raw]:
        """Return sums of squares as their `words`."""
        if not self.dint_only:
            return {"": energies}
        parts = energies >> 32, energies >> 16 & 0xFFFF, energies & 0xFFFF
        return dict(zip(self.words, parts, strict=True))

    @property
    def residuals(self) -> tuple[str, ...]:
        """What follows ``RESIDUAL`` and ``ENERGY`` in the names of each residual's outputs."""
        count = len(self.program.filters)
        return tuple(f"_{index}" for index in range(count)) if count > 1 else ("",)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """What follows ``IN_`` and ``BAD_`` in the names of each signal's two inputs."""
        return identifiers(self.program.design.signal_names)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """What follows ``CHANNEL_`` in the name of each channel's output."""
        return identifiers(channel.name for channel in self.program.design.channels)

    @property
    def from_first(self) -> Raw:
        """Which signals take their first valid reading as their operating point."""
        return np.isin(np.arange(len(self.signals)), self.program.first_signals)

    def by_filter(self, field: str) -> Raw:
        """Return a field that is one number in each filter: (residuals,)."""
        return np.array([getattr(rounded, field) for rounded in self.program.filters])

    def by_row(self, field: str) -> Raw:
        """Return a field that has an entry for each row: (residuals, degree + 1, ...)."""
        padded = self.program.padded
        return np.array([padded(getattr(rounded, field)) for rounded in self.program.filters])
