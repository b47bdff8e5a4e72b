"""What a device needs of its connection, and how that fails."""

from __future__ import annotations

from typing import Protocol

from synth.errors import CheckError


class DeviceError(CheckError):
    """A device stalled, restarted, disconnected or runs another firmware."""


class RefusedError(DeviceError):
    """A device answered with a Modbus exception code."""

    def __init__(self, code: int, address: int) -> None:
        super().__init__(f"the device refused register {address} with Modbus exception {code}.")
        self.code = code


class Link(Protocol):
    """Holding registers, as two bytes each with the high one first.

    A call returns or raises a `synth.errors.CheckError` in bounded time.
    """

    def read(self, address: int, count: int) -> bytes:
        """Read at most `codegen.harness.registers.MOST_READ` registers."""

    def write(self, address: int, content: bytes) -> None:
        """Write at most `codegen.harness.registers.MOST_WRITTEN` registers."""
