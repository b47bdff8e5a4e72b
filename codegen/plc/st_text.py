"""Numbers and users' text as Structured Text."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from codegen.c_text import c_comment


def literal(type_name: str, value: Any) -> str:
    """Return a typed constant. An untyped one may be worked in another precision."""
    if type_name == "BOOL":
        return "TRUE" if value else "FALSE"
    if type_name in ("WORD", "DWORD"):
        return f"{type_name}#16#{int(value):0{4 if type_name == 'WORD' else 8}X}"
    if type_name in ("REAL", "LREAL"):
        return f"{type_name}#{_decimal(np.float32(value) if type_name == 'REAL' else value)}"
    return f"{type_name}#{int(value)}"


def _decimal(value: Any) -> str:
    """Return few digits that give the value, also to a compiler that reads a REAL as an LREAL."""
    digits = str(value)
    if type(value)(float(digits)) != value:
        digits = f"{value:.8e}"
    mantissa, _, exponent = digits.partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + (f"E{int(exponent)}" if exponent else "")


def comment(text: str) -> str:
    """Return text that stays inside a one-line comment, and that no tool takes for a pragma."""
    plain = c_comment(text).replace("{", "(").replace("}", ")")
    return re.sub(r"(?<=\*)(?=\))|(?<=\()(?=\*)", " ", plain)
