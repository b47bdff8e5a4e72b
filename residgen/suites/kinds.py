"""Tables whose ``kind`` key picks their class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from residgen.files import schema
from synth.errors import InputError, closest, quoted

T = TypeVar("T")


def load_kind(kinds: Mapping[str, type[T]], table: dict[str, Any], file: str, place: str) -> T:
    """Build the class that the table's ``kind`` names from the other keys."""
    rest = dict(table)
    kind = rest.pop("kind", None)
    if not isinstance(kind, str) or kind not in kinds:
        problem = "no kind" if kind is None else f'the kind "{kind}"{closest(str(kind), kinds)}'
        raise InputError(f"{file}: [{place}] has {problem}. The kinds are {quoted(kinds)}.")
    return schema.load(kinds[kind], rest, file, place)
