"""The text that Octave's ``save`` writes by default, whatever the file is called."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from residgen.files.decoding import as_western, decode
from residgen.files.guards import check_size
from synth.errors import InputError

SAVE_V7 = "In Octave or MATLAB, save it with: save -v7 file.mat"

_KEY = re.compile(r"[#%] (\w+): ?(.*)")
_NUMBERS = re.compile(
    r"(global )?(float |null_|u?int\d+ |bool )?(diagonal |sparse (bool )?)?(scalar|matrix|bool)"
)


def is_octave_text(start: bytes) -> bool:
    """Whether a file begins as Octave's text does."""
    return bool(re.match(r"\s*[#%] (Created by Octave|name: )", decode(start)))


def octave_variables(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the real matrices and the texts, also those in structs. Any other type is refused."""
    lines = deque(enumerate(as_western(decode(path.read_bytes())).split("\n"), 1))
    while _skip_to_name(lines):
        yield from _variable(path, lines, "")


def _skip_to_name(lines: deque[tuple[int, str]]) -> bool:
    while lines and lines[0][1][1:8] != " name: ":
        lines.popleft()
    return bool(lines)


def _variable(
    path: Path, lines: deque[tuple[int, str]], prefix: str
) -> Iterator[tuple[str, NDArray[Any]]]:
    number, line = lines.popleft()
    name, keys, body = prefix + line[8:].strip(), dict[str, str](), []
    while lines and lines[0][1][1:8] != " name: ":
        _, line = lines.popleft()
        if found := _KEY.fullmatch(line):
            keys[found[1]] = found[2].strip()
        elif line.strip():
            body.append(line)
    kind = keys.get("type", "")
    if not (
        kind == "scalar struct" or kind.endswith(("string", "range")) or _NUMBERS.fullmatch(kind)
    ):
        raise InputError(
            f'{path}, line {number}: "{name}" is of the type "{kind}", which is not read from '
            f"Octave's text. {SAVE_V7}"
        )
    if kind == "scalar struct":
        for _ in range(int(keys["length"])):
            yield from _variable(path, lines, f"{name}/")
    elif kind.endswith("string"):
        yield name, np.array(body, dtype=str)
    else:
        try:
            array = _numbers(path, kind, keys, body)
        except InputError:
            raise
        except (ValueError, IndexError, ArithmeticError):
            raise InputError(
                f'{path}, line {number}: "{name}" does not hold the numbers that its size calls '
                "for. Save it again."
            ) from None
        yield name, array


def _numbers(path: Path, kind: str, keys: dict[str, str], body: list[str]) -> NDArray[Any]:
    words = " ".join(line for line in body if line[0] not in "#%").split()
    values = np.array(["nan" if word == "NA" else word for word in words], dtype=float)
    if kind.endswith("range"):
        base, limit, step = values[:3].tolist()
        count = max(int((limit - base) / step * (1 + 1e-14) + 1), 0)
        check_size(path, 8 * count)
        return base + step * np.arange(count)[None]
    if "ndims" in keys:
        dimensions = int(keys["ndims"])
        return values[dimensions:].reshape(values[:dimensions].astype(int), order="F")
    rows, columns = int(keys.get("rows", 1)), int(keys.get("columns", 1))
    if "diagonal" not in kind and "sparse" not in kind:
        return values.reshape(rows, columns)
    check_size(path, 8 * rows * columns)
    dense = np.zeros((rows, columns))
    if "diagonal" in kind:
        np.fill_diagonal(dense, values.reshape(min(rows, columns)))
    else:
        row, column, entries = values.reshape(int(keys["nnz"]), 3).T
        dense[row.astype(int) - 1, column.astype(int) - 1] = entries
    return dense
