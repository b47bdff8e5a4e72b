"""A Cortex-M4F, M0 or M0+ in the Unicorn emulator."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_sim.extras import require
from firmware_sim.toolchain.compilers import CodeError
from firmware_sim.toolchain.image import FLASH, MEMORY_SIZE, RAM, Image
from firmware_sim.toolchain.machine import SECONDS_PER_CALL, Argument
from firmware_sim.toolchain.timing import TIMINGS, unaligned_cycles

_RETURN = FLASH + MEMORY_SIZE - 4
_STACK, _STACK_SIZE = 0x3000_0000, 0x0004_0000
_ARRAYS = 0x6000_0000
_PAINT = b"\xa5"
_TRANSLATED_BYTES = 1 << 26  # By default, each emulator reserves a gigabyte.
_MODELS = {"cortex-m0plus": "cortex-m0"}  # they differ only in their timing


@dataclass(frozen=True)
class Cost:
    """What one call took: instructions, bytes of stack, and cycles as `timing` estimates them."""

    instructions: int
    stack: int
    cycles: int = 0


class _Meter:
    """Adds up what the emulator runs. Its hooks are called for each block and each access."""

    def __init__(self, core: str) -> None:
        self.timing = TIMINGS[core]
        self._known: dict[tuple[int, int], tuple[int, int]] = {}
        self.start()

    def start(self) -> None:
        # No block follows on at 0, so the first counts as a jump. That pays for the return.
        self.instructions = self.cycles = self._straight_on = 0

    def block(self, cpu: Any, address: int, size: int, _data: Any) -> None:
        if (address, size) not in self._known:
            code = bytes(cpu.mem_read(address, size))
            self._known[address, size] = self.timing.straight_line(code)
        instructions, cycles = self._known[address, size]
        self.instructions += instructions
        self.cycles += cycles if address == self._straight_on else cycles + self.timing.refill
        self._straight_on = address + size

    def access(self, _cpu: Any, _kind: int, address: int, size: int, *_rest: Any) -> None:
        if address & 3:
            self.cycles += unaligned_cycles(address, size)


class Emulator:
    """A `Machine` that runs an image. Stray accesses raise `CodeError`.

    With ``aligned``, `measure` takes every access to be aligned, and is several times faster.
    """

    def __init__(
        self, image: Image, seconds_per_call: float = SECONDS_PER_CALL, *, aligned: bool = False
    ) -> None:
        self.image = image
        self._meter = _Meter(image.core)
        self._watches_accesses = self._meter.timing.unaligned and not aligned
        self._hooks: list[int] = []
        self._seconds_per_call = seconds_per_call
        self._unicorn = unicorn = require("unicorn", "cortex-m", f"Emulating a {image.core}")
        self._arm = arm = unicorn.arm_const
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self._cpu.ctl_set_tcg_buffer_size(_TRANSLATED_BYTES)
        model = _MODELS.get(image.core, image.core).upper().replace("-", "_")
        self._cpu.ctl_set_cpu_model(getattr(arm, f"UC_CPU_ARM_{model}"))
        self._cpu.mem_map(FLASH, MEMORY_SIZE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for start, size in ((RAM, MEMORY_SIZE), (_STACK, _STACK_SIZE), (_ARRAYS, MEMORY_SIZE)):
            self._cpu.mem_map(start, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        for address, content in image.sections.items():
            self._cpu.mem_write(address, content)

    def call(self, function: str, *arguments: Argument) -> int:
        """Call ``int32_t function(...)`` with integers and arrays, and return its result."""
        self._set_metering(False)
        return self._invoke(function, arguments)

    def measure(self, function: str, *arguments: Argument) -> Cost:
        """Call a function and count what it takes, from its entry to its return.

        Instructions that an IT block skips count too.
        """
        self._set_metering(True)
        self._meter.start()
        self._cpu.mem_write(_STACK, _PAINT * _STACK_SIZE)
        self._invoke(function, arguments)
        used = len(self._cpu.mem_read(_STACK, _STACK_SIZE).lstrip(_PAINT))
        return Cost(self._meter.instructions, _aligned(used), self._meter.cycles)

    def _invoke(self, function: str, arguments: tuple[Argument, ...]) -> int:
        words = self._place(arguments)
        stacked = np.array(words[4:], "<u4").tobytes()
        stack_pointer = _STACK + _STACK_SIZE - _aligned(len(stacked))
        self._cpu.mem_write(stack_pointer, stacked)
        for index, word in enumerate(words[:4]):
            self._cpu.reg_write(self._arm.UC_ARM_REG_R0 + index, word)
        self._cpu.reg_write(self._arm.UC_ARM_REG_SP, stack_pointer)
        self._cpu.reg_write(self._arm.UC_ARM_REG_LR, _RETURN | 1)
        self._run(function)
        for argument, address in zip(arguments, words, strict=True):
            if not isinstance(argument, int) and argument.flags.writeable:
                content = self._cpu.mem_read(address, argument.nbytes)
                argument[...] = np.frombuffer(content, argument.dtype).reshape(argument.shape)
        return int(np.uint32(self._cpu.reg_read(self._arm.UC_ARM_REG_R0)).astype(np.int32))

    def _set_metering(self, on: bool) -> None:
        if on == bool(self._hooks):
            return
        while self._hooks:
            self._cpu.hook_del(self._hooks.pop())
        if on:
            self._hooks.append(self._cpu.hook_add(self._unicorn.UC_HOOK_BLOCK, self._meter.block))
        if on and self._watches_accesses:
            accesses = self._unicorn.UC_HOOK_MEM_READ | self._unicorn.UC_HOOK_MEM_WRITE
            self._hooks.append(self._cpu.hook_add(accesses, self._meter.access))
        # Code that was translated earlier would not notice that the hooks have changed.
        self._cpu.ctl_remove_cache(FLASH, FLASH + self.image.flash + 4096)

    def _place(self, arguments: tuple[Argument, ...]) -> list[int]:
        """Copy the arrays into memory, and return each argument as a word."""
        words, free = [], _ARRAYS
        for argument in arguments:
            if isinstance(argument, int):
                words.append(argument & 0xFFFF_FFFF)
            else:
                self._cpu.mem_write(free, argument.tobytes())
                words.append(free)
                free += _aligned(argument.nbytes)
        return words

    def _run(self, function: str) -> None:
        # Unicorn's own timeout now and then stops sound code long before the limit.
        watchdog = threading.Timer(self._seconds_per_call, self._cpu.emu_stop)
        watchdog.start()
        try:
            self._cpu.emu_start(self._address(function) | 1, _RETURN)
        except self._unicorn.UcError as error:
            raise CodeError(f"the code crashed on the {self.image.core}: {error}") from error
        finally:
            watchdog.cancel()
        if self._cpu.reg_read(self._arm.UC_ARM_REG_PC) != _RETURN:
            raise CodeError(f"the code did not return on the {self.image.core}")

    def _address(self, symbol: str) -> int:
        if symbol not in self.image.symbols:
            raise CodeError(f"the image has no symbol {symbol}")
        return self.image.symbols[symbol]


def _aligned(size: int) -> int:
    return (size + 7) & ~7
