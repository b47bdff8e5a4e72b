"""Typed dataclasses from TOML or JSON tables, and back, with errors that name the place."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from synth.arrays import Floats, finite_array
from synth.errors import InputError, closest, quoted

T = TypeVar("T")

_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    tuple: "a list",
    dict: "a table",
    Floats: "an array of numbers",
}
_hints = cache(get_type_hints)


def load(kind: type[T], table: object, file: str, place: str = "") -> T:
    """Build the dataclass ``kind`` from ``table``, found at ``place`` (dotted keys) in ``file``.

    Fields may be numbers, text, literals, ``Floats``, tuples, dicts, unions and dataclasses. An
    `InputError` from a ``__post_init__`` gets the file and the place in front.
    """
    try:
        return _convert(kind, table, place)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def dump(value: object) -> Any:
    """Return what `load` reads: only dicts, lists and scalars."""
    if dataclasses.is_dataclass(value):
        return {field.name: dump(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: dump(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [dump(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _convert(kind: Any, value: Any, place: str) -> Any:
    if get_origin(kind) in (Union, UnionType):
        kind = next((option for option in get_args(kind) if _fits(option, value)), kind)
    if not _fits(kind, value):
        hint = closest(value, _literals(kind)) if isinstance(value, str) else ""
        shown = f'"{value}"' if isinstance(value, str) else repr(value)
        raise InputError(f"{place or 'the file'} must be {_words(kind)}, not {shown[:60]}{hint}.")
    if dataclasses.is_dataclass(kind):
        return _dataclass(kind, value, place)
    if kind == Floats:
        return finite_array(value, place)
    if get_origin(kind) is tuple:
        item = get_args(kind)[0]
        return tuple(_convert(item, one, f"{place}[{i + 1}]") for i, one in enumerate(value))
    if get_origin(kind) is dict:
        item = get_args(kind)[1]
        return {key: _convert(item, one, f"{place}.{key}") for key, one in value.items()}
    if kind is float:
        if not abs(value) <= sys.float_info.max:
            raise InputError(f"{place} must be a finite number, not {value}.")
        return float(value)
    return value


def _fits(kind: Any, value: object) -> bool:
    origin = get_origin(kind)
    if kind is Any:
        return True
    if origin in (Union, UnionType):
        return False
    if origin is Literal:
        return value in get_args(kind)
    if kind == Floats or origin is tuple:
        return isinstance(value, list | tuple | np.ndarray)
    if dataclasses.is_dataclass(kind) or origin is dict:
        return isinstance(value, Mapping)
    if isinstance(value, bool):
        return kind is bool
    return isinstance(value, int | float if kind is float else kind)


def _literals(kind: Any) -> list[str]:
    if get_origin(kind) is Literal:
        return [str(option) for option in get_args(kind)]
    return [word for option in get_args(kind) for word in _literals(option)]


def _words(kind: Any) -> str:
    origin = get_origin(kind)
    if origin in (Union, UnionType):
        return " or ".join(_words(option) for option in get_args(kind) if option is not NoneType)
    if origin is Literal:
        return ("one of " if len(get_args(kind)) > 1 else "") + quoted(_literals(kind))
    return _WORDS.get(kind) or _WORDS.get(origin, "a table")


def _dataclass(kind: Any, table: Mapping[str, Any], place: str) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    inside = f" in [{place}]" if place else ""
    for key in table:
        if key not in fields:
            raise InputError(
                f'unknown key "{key}"{inside}{closest(key, fields)}. '
                f"The keys are {', '.join(fields)}."
            )
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f'the key "{name}" is missing{inside}.')
    prefix = f"{place}." if place else ""
    values = {key: _convert(_hints(kind)[key], table[key], prefix + key) for key in table}
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"[{place}] {error}" if place else str(error)) from None
