"""Noticing that a user's own module stands in for one of residgen's top-level packages."""

from __future__ import annotations

import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("synth", "codegen", "templates", "firmware_sim")


@cache
def refuse_shadows() -> None:
    """Raise `ImportError` if one of our names would import, or has imported, something else."""
    home = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parent != home / name:
            raise ImportError(
                f'{origin} hides residgen\'s own package "{name}". Rename it, or run from a folder '
                "that does not hold it.",
                name=name,
                path=origin,
            )
