"""Late imports of the optional packages."""

from __future__ import annotations

import importlib
import re
from importlib import metadata
from types import ModuleType

from synth.errors import MissingToolError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        wanted = _requirements(extra) or [module.partition(".")[0]]
        command = "pip install " + " ".join(f'"{requirement}"' for requirement in wanted)
        raise MissingToolError(
            f'{purpose} needs the package "{module}" (residgen\'s "{extra}" extra). Run: {command}'
        ) from error


def _requirements(extra: str) -> list[str]:
    try:
        declared = metadata.requires("residgen") or []
    except metadata.PackageNotFoundError:
        return []
    marker = re.compile(rf"extra == ['\"]{re.escape(extra)}['\"]")
    return [line.partition(";")[0].strip() for line in declared if marker.search(line)]
