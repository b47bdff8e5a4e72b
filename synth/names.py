"""Tables whose keys are signal names or globs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, closest, quoted

T = TypeVar("T")


def by_name(table: Mapping[str, T], names: Sequence[str]) -> dict[str, T]:
    """Return the value for each name that the table covers; the most specific key wins.

    A name beats a glob. Among globs, more plain characters win, then fewer stars.

    >>> by_name({"*": 1.0, "w?": 0.002}, ["tie12", "w1"])
    {'tie12': 1.0, 'w1': 0.002}
    """
    globs = [key for key in table if key not in names]
    for key in globs:
        if not any(fnmatchcase(name, key) for name in names):
            raise InputError(f'"{key}" matches none of the names{closest(key, names)}.')
    values = {}
    for name in names:
        keys = [name] if name in table else [key for key in globs if fnmatchcase(name, key)]
        best = [key for key in keys if _specificity(key) == max(map(_specificity, keys))]
        if any(table[key] != table[best[0]] for key in best):
            raise InputError(f'{quoted(best)} match "{name}" equally well. Add a key for it.')
        if best:
            values[name] = table[best[0]]
    return values


def _specificity(glob: str) -> tuple[int, int]:
    return sum(character not in "*?[]" for character in glob), -glob.count("*")


def largest_terms(values: Floats, names: Sequence[str], most: int = 4) -> str:
    """Return an attack in a few words.

    >>> largest_terms(np.array([0.1, 0.0, -0.25]), ["a", "b", "c"])
    'a = 0.1, c = -0.25'
    """
    count = int(np.count_nonzero(values))
    shown = sorted(np.argsort(-np.abs(values), kind="stable")[: min(most, count)])
    text = ", ".join(f"{names[index]} = {values[index]:.3g}" for index in shown)
    return f"{text} and {count - most} smaller" if count > most else text
