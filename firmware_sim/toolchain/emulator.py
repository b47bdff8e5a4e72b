"""A Cortex-M4F or Cortex-M0 in the Unicorn emulator."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_sim.extras import require
from firmware_sim.toolchain.compilers import CodeError
from firmware_sim.toolchain.image import FLASH, MEMORY_SIZE, RAM, Image
from firmware_sim.toolchain.machine import SECONDS_PER_CALL, Argument

_RETURN = FLASH + MEMORY_SIZE - 4
_STACK, _STACK_SIZE = 0x3000_0000, 0x0004_0000
_ARRAYS = 0x6000_0000
_PAINT = b"\xa5"
_TRANSLATED_BYTES = 1 << 26  # By default, each emulator reserves a gigabyte.
_FIRST_WIDE_OPCODE = 0xE800  # a Thumb instruction that starts at or above this has two halfwords


@dataclass(frozen=True)
class Cost:
    """What one call took: instructions (not cycles), and bytes of stack."""

    instructions: int
    stack: int


class Emulator:
    """A `Machine` that runs an image. Stray accesses raise `CodeError`."""

    def __init__(self, image: Image, seconds_per_call: float = SECONDS_PER_CALL) -> None:
        self.image = image
        self._seconds_per_call = seconds_per_call
        self._unicorn = unicorn = require("unicorn", "cortex-m", f"Emulating a {image.core}")
        self._arm = arm = unicorn.arm_const
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self._cpu.ctl_set_tcg_buffer_size(_TRANSLATED_BYTES)
        self._cpu.ctl_set_cpu_model(
            getattr(arm, "UC_CPU_ARM_" + image.core.upper().replace("-", "_"))
        )
        self._cpu.mem_map(FLASH, MEMORY_SIZE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for start, size in ((RAM, MEMORY_SIZE), (_STACK, _STACK_SIZE), (_ARRAYS, MEMORY_SIZE)):
            self._cpu.mem_map(start, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        for address, content in image.sections.items():
            self._cpu.mem_write(address, content)
        self._block_lengths: dict[tuple[int, int], int] = {}

    def call(self, function: str, *arguments: Argument) -> int:
        """Call ``int32_t function(...)`` with integers and arrays, and return its result."""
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

    def measure(self, function: str, *arguments: Argument) -> Cost:
        """Call a function and count its instructions, those that an IT block skips included."""
        instructions = 0

        def count(_cpu: Any, address: int, size: int, _data: Any) -> None:
            nonlocal instructions
            instructions += self._block_lengths.get((address, size)) or self._decode(address, size)

        self._cpu.mem_write(_STACK, _PAINT * _STACK_SIZE)
        hook = self._cpu.hook_add(self._unicorn.UC_HOOK_BLOCK, count)
        self._forget_translations()
        try:
            self.call(function, *arguments)
        finally:
            self._cpu.hook_del(hook)
            self._forget_translations()
        used = len(self._cpu.mem_read(_STACK, _STACK_SIZE).lstrip(_PAINT))
        return Cost(instructions, _aligned(used))

    def _forget_translations(self) -> None:
        """Code that was translated earlier would not notice that the hooks have changed."""
        self._cpu.ctl_remove_cache(FLASH, FLASH + self.image.flash + 4096)

    def _decode(self, address: int, size: int) -> int:
        """Count the instructions in a block that is entered at its start and left at its end."""
        halfwords = np.frombuffer(self._cpu.mem_read(address, size), "<u2")
        length = position = 0
        while position < len(halfwords):
            position += 2 if halfwords[position] >= _FIRST_WIDE_OPCODE else 1
            length += 1
        self._block_lengths[address, size] = length
        return length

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
