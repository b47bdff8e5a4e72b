"""Helpers for every test folder."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
FROZEN = ROOT / "tests" / "released" / "frozen"
STRICT = [
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wshadow",
    "-Wdouble-promotion",
    "-Werror",
]


def shared(relative):
    """Return a path in the folder of cases and exports beside the checkout, or skip."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


def tool(name):
    """Return a program's path. Without it, skip; `.ci/run` installs them all, so there, fail."""
    path = shutil.which(name)
    if path is None:
        give_up = pytest.fail if os.environ.get("RESIDGEN_REQUIRE_TOOLS") else pytest.skip
        give_up(f"{name} is not installed")
    return path
