"""The saved state: little-endian 32-bit words, with a CRC-32 of the others as the last."""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from codegen.learner.learner_events import Restoration
from codegen.learner.plan import Plan
from codegen.learner.single import Single, Singles

MAGIC = int.from_bytes(b"RGLS", "little")
VERSION = 1
_HEAD = struct.Struct("<6If")


@dataclass(frozen=True, eq=False)
class SavedState:
    """What survives a power loss, in the units of `codegen.learner.plan`.

    Attributes
    ----------
    turn : the row of the noise's factor that is added next.
    threshold, z : the active filter.
    triangle : the factor, as `codegen.learner.factor.Factor` holds it.
    """

    retrained: int
    learnt: int
    turn: int
    threshold: Single
    z: Singles
    triangle: Singles

    def pack(self, plan: Plan) -> bytes:
        """Return the block that the device writes."""
        fields = self.retrained, self.learnt, self.turn, self.threshold
        numbers = np.concatenate([self.z, packed(self.triangle)]).astype("<f4")
        body = _HEAD.pack(MAGIC, VERSION, plan.fingerprint, *fields) + numbers.tobytes()
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def unpack(cls, block: bytes, plan: Plan) -> SavedState:
        """Read a block for which there is no `refusal`."""
        *_, retrained, learnt, turn, threshold = _HEAD.unpack_from(block)
        size = plan.coordinates
        numbers = np.frombuffer(block[_HEAD.size : -4], "<f4").astype(Single)
        triangle = np.zeros((size, size), Single)
        triangle[np.triu_indices(size)] = numbers[size:]
        return cls(retrained, learnt, turn, Single(threshold), numbers[:size], triangle)


def refusal(block: bytes, plan: Plan) -> Restoration | None:
    """Return why a block cannot be read, if it cannot."""
    whole = len(block) > _HEAD.size and not len(block) % 4
    if not whole or zlib.crc32(block[:-4]) != int.from_bytes(block[-4:], "little"):
        return Restoration.DAMAGED
    magic, *origin = _HEAD.unpack_from(block)[:3]
    if magic != MAGIC:
        return Restoration.DAMAGED
    ours = origin == [VERSION, plan.fingerprint] and len(block) == state_bytes(plan)
    return None if ours else Restoration.FOREIGN


def packed(triangle: Singles) -> Singles:
    """Return an upper triangle row after row."""
    return triangle[np.triu_indices(len(triangle))]


def state_bytes(plan: Plan) -> int:
    """Return the size of a plan's block."""
    return _HEAD.size + 4 * (plan.coordinates * (plan.coordinates + 3) // 2 + 1)
