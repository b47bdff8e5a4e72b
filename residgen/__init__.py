"""From a linear model and attack-free recordings to a verified anomaly detector.

The names in ``__all__``, which ``__init__.pyi`` lists, are the public API. Submodules of this
package, and ``synth``, ``codegen``, ``templates`` and ``firmware_sim``, are internal.
"""

from __future__ import annotations

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

from residgen.shadowing import refuse_shadows

__version__ = "0.1.0"

# Names are imported on first use, so that the command line starts without numpy or cvxpy.
_MODULES = {
    alias.name: str(statement.module)
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'residgen' has no attribute {name!r}")
    refuse_shadows()
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
