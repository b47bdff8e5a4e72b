"""Estimated cycles of Thumb code, from the timing tables of Arm's technical reference manuals.

This is a model. It takes memory to answer at once, so flash wait states, bus contention and
interrupts come on top. Where a manual gives a range, it takes the middle: 2 cycles to refill the
Cortex-M4's pipeline, and 7 to divide. The Cortex-M0 and M0+ have the one-cycle multiplier. An
instruction that an IT block skips costs as much as one that runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from firmware_sim.extras import require
from firmware_sim.toolchain.compilers import CodeError

ASSUMPTIONS = (
    "Cycles are estimates from the core's timing tables, for memory without wait states and no "
    "interrupts; a board may take more."
)

_SIZES = ("", "b", "h", "sb", "sh")
_LOADS = frozenset({"vldr", *(f"ldr{size}" for size in _SIZES)})
_STORES = frozenset(f"str{size}" for size in _SIZES[:3])
_STACK_TRANSFERS = ("push", "pop", "vpush", "vpop")
_BLOCK_TRANSFERS = ("ldm", "stm", "vldm", "vstm")
_ACCUMULATING = frozenset(
    f"v{product}{sign}" for product in ("ml", "nml", "fm", "fnm") for sign in "as"
)
_M4_CYCLES = {
    **dict.fromkeys(_ACCUMULATING | {"ldrd", "strd"}, 3),
    **dict.fromkeys(("tbb", "tbh"), 2),
    **dict.fromkeys(("sdiv", "udiv"), 7),
    **dict.fromkeys(("vdiv", "vsqrt"), 14),
}
_LATE_RESULT = _ACCUMULATING | {"vadd", "vsub", "vmul", "vnmul", "vdiv", "vsqrt", "vcvt"}
_READS_FIRST_OPERAND = _ACCUMULATING | {"vstr", "vcmp", "vcmpe"}


@dataclass(frozen=True)
class Instruction:
    """What the timing of an instruction depends on.

    Attributes
    ----------
    name : without its condition or suffixes.
    size : in bytes.
    registers : its register operands in order, apart from those of ``address``.
    address : the base register of a memory operand, and its index register if it has one.
    """

    name: str = ""
    size: int = 0
    registers: tuple[str, ...] = ()
    address: tuple[str, ...] = ()

    @property
    def listed_words(self) -> int:
        """The words that an instruction with a register list moves; 0 for any other."""
        if self.name.startswith(_BLOCK_TRANSFERS):
            return _words(self.registers[1:])
        return _words(self.registers) if self.name in _STACK_TRANSFERS else 0


def _words(registers: tuple[str, ...]) -> int:
    return sum(1 + register.startswith("d") for register in registers)


def _armv6m_cycles(_previous: Instruction, this: Instruction) -> int:
    return 1 + this.listed_words + (bool(this.address) or this.name == "bl")


def _m4_cycles(previous: Instruction, this: Instruction) -> int:
    if this.listed_words:
        return 1 + this.listed_words
    if this.name == "it":
        return int(previous.size != 2)  # it folds onto a narrow instruction
    if this.name == "vmov" and len(this.registers) > 2:
        return 2
    operands = this.registers[this.name not in _READS_FIRST_OPERAND :]
    waits = previous.name in _LATE_RESULT and previous.registers[0] in operands
    if this.name in _LOADS or this.name in _STORES or this.name == "vstr":
        return waits + _m4_transfer_cycles(previous, this)
    return waits + _M4_CYCLES.get(this.name, 1)


def _m4_transfer_cycles(previous: Instruction, this: Instruction) -> int:
    """A transfer takes one cycle for its address and one for its data, unless they overlap."""
    if _words(this.registers) > 1:
        return 3
    behind_a_load = previous.name in _LOADS and previous.registers[0] not in this.address
    buffered = this.name in _STORES and len(this.address) == 1
    return 1 if behind_a_load or buffered else 2


@dataclass(frozen=True)
class Timing:
    """One core's timing.

    Attributes
    ----------
    cycles : of an instruction, given the one before it.
    refill : further cycles after any jump.
    unaligned : the core allows unaligned accesses, which `unaligned_cycles` prices.
    """

    cycles: Callable[[Instruction, Instruction], int]
    refill: int
    unaligned: bool = False

    def straight_line(self, code: bytes) -> tuple[int, int]:
        """Return the instructions and the cycles of code that runs from its start to its end."""
        run = [Instruction(), *decode(code)]
        return len(run) - 1, sum(self.cycles(*pair) for pair in pairwise(run))


TIMINGS = {
    "cortex-m4": Timing(_m4_cycles, refill=2, unaligned=True),
    "cortex-m0": Timing(_armv6m_cycles, refill=2),
    "cortex-m0plus": Timing(_armv6m_cycles, refill=1),
}


def unaligned_cycles(address: int, size: int) -> int:
    """Return the further bus cycles of an access, which the core splits into aligned pieces."""
    if size >= 4:
        return (0, 2, 1, 2)[address % 4]
    return address % size


def decode(code: bytes) -> Iterator[Instruction]:
    """Yield the instructions of Thumb code."""
    capstone = require("capstone", "cortex-m", "Estimating cycles")
    decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
    decoder.detail = True
    done = 0
    for found in decoder.disasm(code, 0):
        done += found.size
        yield _instruction(found, capstone.arm)
    if done < len(code):
        raise CodeError(f"no timing is known for the instruction {code[done : done + 4].hex()}")


def _instruction(found: Any, arm: Any) -> Instruction:
    registers, address = [], []
    for operand in found.operands:
        if operand.type == arm.ARM_OP_REG:
            registers.append(found.reg_name(operand.reg))
        elif operand.type == arm.ARM_OP_MEM:
            address += [found.reg_name(r) for r in (operand.mem.base, operand.mem.index) if r]
    return Instruction(found.insn_name(), found.size, tuple(registers), tuple(address))
