"""The errors that reach a user as a message, without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class ResidgenError(Exception):
    """Base of every error that residgen raises on purpose."""

    exit_status = 1


class InputError(ResidgenError, ValueError):
    """A file, argument or array is wrong. The message names the place and the cause."""

    exit_status = 2


class MissingToolError(ResidgenError):
    """A compiler or an optional package is absent. The message says how to install it."""

    exit_status = 2


class NoFilterError(ResidgenError):
    """No filter sees the whole attack set. The message says what would help."""


class CheckError(ResidgenError):
    """A result failed an independent check."""


def closest(name: str, known: Iterable[str]) -> str:
    """Return `` (closest: "x")`` for a misspelt name, or nothing when no name is near."""
    by_key = {other.casefold(): other for other in known}
    near = difflib.get_close_matches(name.casefold(), by_key, n=3, cutoff=0.6)
    return f" (closest: {quoted(by_key[key] for key in near)})" if near else ""


def quoted(names: Iterable[str]) -> str:
    """Return names as a list for a message."""
    return ", ".join(f'"{name}"' for name in names)
