"""The plan for a program's Thumb-2 dot products, which load several operands per instruction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.formats.number_format import Filter
from codegen.program import Program

# With fewer signals the inputs stay in registers, and with more zeros skipping them wins.
_FEWEST_SIGNALS = 5
_LEAST_DENSITY = 0.75
# r7 and r9 are left alone: some builds keep a frame pointer or a static base in them.
_CORE_REGISTERS = ("r4", "r5", "r6", "r8", "r10", "r11", "r12", "lr")
_FLOAT_REGISTERS = tuple(f"s{number}" for number in range(4, 32))


@dataclass(frozen=True)
class Kernel:
    """How the dense filters of a program are computed.

    Attributes
    ----------
    filters : those that use the kernel.
    paired : two 16-bit inputs share a register, and meet the taps of several rows. Otherwise
        each row is summed by itself, from a block of inputs and a block of taps at a time.
    taps, inputs : the registers that they are loaded into.
    """

    filters: tuple[Filter, ...]
    paired: bool
    taps: tuple[str, ...]
    inputs: tuple[str, ...]

    def groups(self, rounded: Filter) -> list[range]:
        """Return the rows of a filter that are summed together."""
        rows, most = range(len(rounded.taps)), len(self.taps) if self.paired else 1
        return [rows[start : start + most] for start in rows[::most]]

    @property
    def group_sizes(self) -> list[int]:
        """The sizes that occur among the groups; each needs a routine."""
        return sorted({len(rows) for rounded in self.filters for rows in self.groups(rounded)})


def plan_kernel(program: Program) -> Kernel | None:
    """Return the plan, or None where plain C is as good or the processor lacks the format."""
    count = len(program.design.signals)
    dense = tuple(
        f for f in program.filters if not f.pooled and np.mean(f.taps != 0) >= _LEAST_DENSITY
    )
    if program.form == "loop" or program.format.name == "f64":
        return None
    if count < _FEWEST_SIGNALS or not dense or program.design.delayed:
        return None
    registers = _CORE_REGISTERS if program.format.fixed else _FLOAT_REGISTERS[: 2 * count]
    half = len(registers) // 2
    if program.format.input_dtype.itemsize == 2:
        return Kernel(dense, True, registers[:half], ("r12",))
    return Kernel(dense, False, registers[:half], registers[half:])
