"""A detector on a device, driven through the register map."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from codegen.exact.raw_engine import Outputs
from codegen.formats.number_format import Raw
from codegen.harness import registers
from codegen.harness.registers import Command, RegisterMap
from codegen.options import CodeOptions
from codegen.program import design_checksum, lower
from firmware_sim.devices.link import DeviceError, Link, RefusedError
from synth.arrays import Floats
from synth.detector.design import Design

_POLL_SECONDS = 0.001


@dataclass(frozen=True, eq=False)
class Answer:
    """The outputs of one sample, and how often the learner has swapped the filter."""

    outputs: Outputs
    swaps: int


class Device:
    """Checks that a device runs ``design``, and then gives it samples.

    A PLC works in scans, so a command may take up to ``timeout`` seconds to show its result.

    Attributes
    ----------
    program : the design in the number format that the device reports.
    selftest : 0, or the first golden vector that failed on the device.
    has_learner : whether the firmware can retrain.
    """

    def __init__(self, link: Link, design: Design, options: CodeOptions, timeout: float) -> None:
        self._link = link
        self._timeout = timeout
        identity = self._read(registers.IDENTITY_ADDRESS, registers.IDENTITY)[0]
        self.program = lower(design, _checked_format(identity, design), options)
        self.selftest = int(identity["selftest"])
        self.has_learner = bool(identity["learner"])
        self._map = RegisterMap.of(self.program)
        self._count = 0

    def reset(self, learn: bool = False) -> None:
        """Start a new run, with the commissioned filter."""
        if learn and not self.has_learner:
            raise DeviceError("the firmware has no learner. Flash this build's harness.")
        self._command(Command.RESET_AND_LEARN if learn else Command.RESET, "the reset")
        self._count = 0

    def acknowledge(self) -> None:
        """Let go of the alarms that the latch holds."""
        self._command(Command.ACKNOWLEDGE, "the acknowledgement")

    def most_cycles(self) -> int | None:
        """Return the most cycles of a step since the reset, if the device counts them."""
        try:
            return int(self._read(registers.CYCLES_ADDRESS, registers.CYCLES)["most"][0]) or None
        except RefusedError:  # A PLC may map only the blocks that it fills.
            return None

    def encode(self, readings: Floats) -> Raw:
        """Return the inputs for one sample's (signals,) readings in engineering units."""
        return self.program.format.encode(readings[None], self.program.design.signals)[0]

    def exchange(self, inputs: Raw) -> Answer:
        """Send one sample's (signals,) encoded inputs, and return what the device makes of it."""
        sequence = (self._count + 1) % 2**16
        try:
            self._write(np.array((sequence, inputs, sequence), self._map.sample).tobytes())
        except RefusedError:
            self._has_result()  # A restart is the usual cause, and the count tells of it.
            raise
        self._wait(self._has_result, f"sample {self._count + 1}")
        self._count += 1
        outputs = Outputs.zeros(self.program, 1)
        for name, array in outputs.arrays().items():
            array[...] = self._result[name]
        return Answer(outputs, int(self._result["swaps"][0]))

    def _command(self, command: Command, what: str) -> None:
        self._link.write(registers.CONTROL_ADDRESS, command.to_bytes(2, "big"))
        self._wait(lambda: not any(self._link.read(registers.CONTROL_ADDRESS, 1)), what)

    def _has_result(self) -> bool:
        self._result = self._read(registers.RESULT_ADDRESS, self._map.result)
        count = int(self._result["count"][0])
        if count not in (self._count, self._count + 1):
            cause = "has restarted" if count < self._count else "takes samples from another master"
            raise DeviceError(f"the device {cause}: it counts {count} samples, not {self._count}.")
        return count > self._count

    def _wait(self, done: Callable[[], bool], what: str) -> None:
        limit = time.monotonic() + self._timeout
        while not done():
            if time.monotonic() > limit:
                raise DeviceError(
                    f"the device has stalled: it answers, but has not done {what} in "
                    f"{self._timeout:g} s."
                )
            time.sleep(_POLL_SECONDS)

    def _read(self, address: int, record: np.dtype) -> Raw:
        """The count comes first, so a result is never older than the count that it shows."""
        size, most = registers.registers(record), registers.MOST_READ
        parts = (self._link.read(address + at, min(most, size - at)) for at in range(0, size, most))
        content = b"".join(parts)
        if len(content) != record.itemsize:
            raise DeviceError(f"the device sent {len(content)} bytes for {size} registers.")
        return np.frombuffer(content, record)

    def _write(self, sample: bytes) -> None:
        most = 2 * registers.MOST_WRITTEN
        for at in range(0, len(sample), most):
            self._link.write(registers.SAMPLE_ADDRESS + at // 2, sample[at : at + most])


def _checked_format(identity: np.void, design: Design) -> str:
    """Return the device's number format, once its firmware is known to be the design's."""
    names = {code: name for name, code in registers.FORMAT_CODES.items()}
    if identity["magic"] != registers.MAGIC:
        raise DeviceError(
            f"the device is no residgen detector: register 0 holds {identity['magic']:#06x}, not "
            f"{registers.MAGIC:#06x}. Check the address and the unit, and that registers count "
            "from 0."
        )
    if identity["version"] != registers.VERSION or identity["format"] not in names:
        raise DeviceError(
            f"the device has register map {identity['version']} and number format "
            f"{identity['format']}, which this residgen does not know. Flash this build."
        )
    if identity["checksum"] != design_checksum(design):
        raise DeviceError(
            f"the device runs another design: its checksum is {identity['checksum']:08X}, and "
            f"this build's is {design_checksum(design):08X}. Flash this build, or name the "
            "device's own."
        )
    return names[int(identity["format"])]
