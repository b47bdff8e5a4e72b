"""From a linear model and attack-free recordings to a verified anomaly detector.

The names in ``__all__`` are the public API. Submodules of this package, and the packages
``synth``, ``codegen``, ``templates`` and ``firmware_sim``, are internal and may change.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that the command line starts without numpy or cvxpy.
_HOMES = {
    "codegen.options": ("CodeOptions",),
    "firmware_sim.verification": ("Verification",),
    "residgen.building": ("Build", "build", "load_build"),
    "residgen.demonstration": ("demo",),
    "residgen.fmu": ("export_fmu",),
    "residgen.record": ("Record",),
    "residgen.retraining": ("Retraining", "retrain"),
    "residgen.running": ("Result", "detector", "run", "run_to_csv", "verify"),
    "residgen.scoring": ("score",),
    "residgen.simulating": ("simulate",),
    "residgen.spec": ("Spec", "Traces", "load_spec"),
    "residgen.starter": ("init",),
    "residgen.synthesis": ("analyze", "design"),
    "residgen.testbench.devices": ("serve_rtu",),
    "residgen.testbench.report": ("HilReport",),
    "residgen.testbench.session": ("hil",),
    "residgen.traces": ("Column", "TraceOptions"),
    "residgen.traces.inspection": ("export_csv", "inspect"),
    "synth.agc": ("Area", "Generator", "Tie", "agc_model"),
    "synth.analysis": ("Analysis",),
    "synth.attack": ("AttackSet",),
    "synth.design": ("Design", "Signal"),
    "synth.errors": (
        "CheckError",
        "InputError",
        "MissingToolError",
        "NoFilterError",
        "ResidgenError",
    ),
    "synth.evidence": ("Evidence",),
    "synth.learning": ("LearningSettings",),
    "synth.model": ("Model",),
    "synth.scoring": ("Score",),
    "synth.settings": ("AlarmSettings", "FilterSettings", "IsolationSettings"),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'residgen' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
