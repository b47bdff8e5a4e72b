"""A board on a serial port: Modbus requests with a tag and a CRC, framed as SLIP."""

from __future__ import annotations

import struct
import time
from binascii import crc_hqx

from firmware_sim.devices.link import DeviceError, RefusedError
from firmware_sim.extras import require
from synth.errors import InputError

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME = 512
_READ, _WRITE, _REFUSED = 3, 16, 0x80
_ATTEMPTS = 4


def frame(message: bytes) -> bytes:
    """Return a tag and a Modbus message as they go on the wire."""
    checked = message + crc_hqx(message, 0xFFFF).to_bytes(2, "big")
    return _END + checked.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


def unframe(content: bytes) -> bytes | None:
    """Return the message in the bytes between two frame ends, or None if it is damaged."""
    checked = content.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    return checked[:-2] if len(checked) >= 5 and crc_hqx(checked, 0xFFFF) == 0 else None


class SerialLink:
    """The registers of a board on ``port``, a device name or a pyserial URL.

    A request is sent again, within ``timeout`` seconds in all, until a sound answer comes. That
    is safe because the board never takes a sample twice.
    """

    def __init__(self, port: str, baud: int, timeout: float) -> None:
        serial = require("serial", "hil", "A device on a serial port")
        self._name = port
        self._timeout = timeout
        self._tag = 0
        self._pending = b""
        self._heard = 0
        try:
            self._port = serial.serial_for_url(
                port, baud, timeout=min(0.05, timeout / _ATTEMPTS), write_timeout=timeout
            )
        except ValueError as error:
            raise InputError(f'the serial port "{port}" cannot be set up: {error}') from None
        except OSError as error:
            raise DeviceError(f"the device is not connected: {error.strerror or error}") from None

    def read(self, address: int, count: int) -> bytes:
        """Read registers."""
        return self._ask(struct.pack(">BHH", _READ, address, count), address)[1:]

    def write(self, address: int, content: bytes) -> None:
        """Write registers."""
        head = struct.pack(">BHHB", _WRITE, address, len(content) // 2, len(content))
        self._ask(head + content, address)

    def close(self) -> None:
        """Close the port."""
        self._port.close()

    def _ask(self, request: bytes, address: int) -> bytes:
        """Return the data of the answer to a request."""
        self._tag = (self._tag + 1) % 256
        self._heard = 0
        for _ in range(_ATTEMPTS):
            try:
                answer = self._attempt(bytes([self._tag]) + request)
            except OSError as error:
                raise DeviceError(f"the device on {self._name} has disconnected: {error}") from None
            if answer and answer[1] & _REFUSED:
                raise RefusedError(answer[2], address)
            if answer:
                return answer[2:]
        heard = f", only {self._heard} other bytes. Check the baud rate" if self._heard else ""
        raise DeviceError(
            f"the device on {self._name} has stalled: no answer in {self._timeout:g} s{heard}."
        )

    def _attempt(self, message: bytes) -> bytes | None:
        limit = time.monotonic() + self._timeout / _ATTEMPTS
        self._port.write(frame(message))
        while time.monotonic() < limit:
            fresh = self._port.read(max(1, self._port.in_waiting))
            self._heard += len(fresh)
            *frames, rest = (self._pending + fresh).split(_END)
            self._pending = rest[-_LONGEST_FRAME:]
            for answer in map(unframe, frames):
                # An echo of the request, or the answer to an earlier one, is passed over.
                if answer and answer[0] == self._tag and answer != message:
                    return answer
        return None
