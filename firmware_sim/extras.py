"""Late imports of the optional packages."""

from __future__ import annotations

import importlib
import re
from importlib import metadata
from types import ModuleType

from synth.errors import MissingToolError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say how to install or mend the extra that brings it."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # one that was built for another NumPy raises what it likes
        package = module.partition(".")[0]
        wanted = " ".join(f'"{requirement}"' for requirement in _requirements(extra) or [package])
        needs = f'{purpose} needs the package "{module}" (residgen\'s "{extra}" extra)'
        if isinstance(error, ModuleNotFoundError) and error.name in (package, module):
            raise MissingToolError(f"{needs}. Run: pip install {wanted}") from error
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise MissingToolError(
            f"{needs}, which is installed but cannot be imported ({cause}). "
            f"Run: pip install --upgrade {wanted}"
        ) from error


def _requirements(extra: str) -> list[str]:
    try:
        declared = metadata.requires("residgen") or []
    except metadata.PackageNotFoundError:
        return []
    marker = re.compile(rf"extra == ['\"]{re.escape(extra)}['\"]")
    return [line.partition(";")[0].strip() for line in declared if marker.search(line)]
