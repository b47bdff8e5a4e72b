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
SLACK = Single(1.005)
"""The weakest attack is worked out again for a saved filter, and may come out this much less."""
_HEAD = struct.Struct("<6I")


@dataclass(frozen=True, eq=False)
class SavedState:
    """What survives a power loss, in the units of `codegen.learner.plan`.

    Attributes
    ----------
    retrained : a bit for each residual whose filter is a retrained one.
    turn : the row of the lasting factor that is added next.
    levels, z : the active filters, one entry and one row for each residual.
    triangle : the factor, as `codegen.learner.factor.Factor` holds it.
    """

    retrained: int
    learnt: int
    turn: int
    levels: Singles
    z: Singles
    triangle: Singles

    def pack(self, plan: Plan) -> bytes:
        """Return the block that the device writes."""
        filters = np.column_stack([self.levels, self.z])
        numbers = np.concatenate([filters.ravel(), packed(self.triangle)]).astype("<f4")
        counts = self.retrained, self.learnt, self.turn
        body = _HEAD.pack(MAGIC, VERSION, plan.fingerprint, *counts) + numbers.tobytes()
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def unpack(cls, block: bytes, plan: Plan) -> SavedState:
        """Read a block for which there is no `refusal`."""
        *_, retrained, learnt, turn = _HEAD.unpack_from(block)
        size, count = plan.coordinates, len(plan.goals)
        numbers = np.frombuffer(block[_HEAD.size : -4], "<f4").astype(Single)
        filters = numbers[: count * (1 + size)].reshape(count, 1 + size)
        triangle = np.zeros((size, size), Single)
        triangle[np.triu_indices(size)] = numbers[filters.size :]
        return cls(retrained, learnt, turn, filters[:, 0], filters[:, 1:], triangle)


def refusal(block: bytes, plan: Plan) -> Restoration | None:
    """Return why a block cannot be read, if it cannot."""
    whole = len(block) > _HEAD.size + 4 and not len(block) % 4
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
    size = plan.coordinates
    return _HEAD.size + 4 * (len(plan.goals) * (1 + size) + size * (size + 1) // 2 + 1)
