"""What to generate from a design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class CodeOptions:
    """The spec's ``[codegen]`` table."""

    formats: tuple[Literal["f64", "f32", "q31", "q15"], ...] = ("f64", "f32", "q31", "q15")
    form: Literal["auto", "unrolled", "loop"] = "auto"
    fused: bool = False
