"""TOML and JSON files as editors leave them, with errors that say what to type instead."""

from __future__ import annotations

import json
import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from residgen.files.decoding import STRAY_BYTES, as_western, decode
from residgen.files.guards import check_file
from synth.errors import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 256 * 2**20

_BACKSLASH = "A backslash in double quotes starts an escape. Write paths and names with /"
_HINTS = (
    (
        "[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]",
        'Replace the curly quotes with plain ones (").',
    ),
    (r'"[^"]*\\', _BACKSLASH + ", double each backslash or, in TOML, use 'single quotes'."),
    (r"[=:]\s*[-+]?\d+,\d", "Write numbers with a decimal point, not a comma."),
    (r"[=:\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of a decimal point."),
    ("[\u2212\u2013\u2014]", "Replace the long dash with a plain minus sign (-)."),
    ("[\u00a0\u2007\u202f\u200b\u3000\ufeff]", "Retype the line: it has a special space."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"^\s*(```|~~~)", "Delete the code fence around the text."),
    (r"^\s*(//|/\*|%|;)", "JSON has no comments, and those of TOML start with #."),
    (r"\[[^\]\"',]*\d[ ;]+[-\d]", "Write a matrix as a list of rows: [[1, 2], [3, 4]]."),
    (r"^\s*[\]}]|,\s*[\]}]", "JSON allows no comma after the last item."),
    (r"=\s*(?!true|false)[^\W\d]", 'Put text in quotes: key = "text".'),
)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the tables of a TOML file in any Unicode encoding or the Western code page."""
    return _read(Path(path), _parse_toml)


def read_json(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the object in a JSON file in any Unicode encoding or the Western code page."""
    return _read(Path(path), _parse_json)


def _read(path: Path, parse: Callable[[str, Path], dict[str, Any]]) -> dict[str, Any]:
    check_file(path, MAX_BYTES)
    text = decode(path.read_bytes())
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    try:
        table = parse(as_western(text), path)
        if STRAY_BYTES.search(text):
            _judge_code_page(path, text, table)
    except RecursionError:
        raise InputError(f"{path}: the brackets are nested too deeply.") from None
    return table


def _judge_code_page(path: Path, text: str, table: dict[str, Any]) -> None:
    """Let stray bytes pass in comments, and with a warning where they look like accents."""
    used = "\n".join(_texts(table))
    stray = [found for found in STRAY_BYTES.finditer(text) if as_western(found[0]) in used]
    if not stray:
        return
    line = text.count("\n", 0, stray[0].start()) + 1
    problem = f"{path}, line {line}: the encoding is not UTF-8"
    # Western words have an accent here and there; other scripts are all stray bytes.
    if any(len(found[0]) > 2 for found in stray):
        raise InputError(f"{problem}, and the code page is unknown. Save the file as UTF-8.")
    log.warning("%s; it was read as Windows-1252. Save the file as UTF-8.", problem)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(item)


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(unicodedata.normalize("NFC", text))
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
        cause, line = (found[1], int(found[2])) if found else (str(error), text.count("\n"))
        raise _syntax_error(path, text, line, cause) from None
    # "data\train.csv" is valid TOML, with a tab in it.
    for value in _texts(table):
        if len(value) > 1 and re.search(r"[\b\f\r\t]|\n\S*\.\w+$", value):
            raise InputError(
                f"{path}: {json.dumps(value, ensure_ascii=False)} holds a control character. "
                f"{_BACKSLASH}, or use 'single quotes'."
            )
    return table


def _parse_json(text: str, path: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f'the key "{key}" is given twice. Delete one')
            table[key] = value
        return table

    try:
        table = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise _syntax_error(path, text, error.lineno, error.msg) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    if not isinstance(table, dict):
        raise InputError(f'{path}: the file must hold one object, such as {{"A": [[1]]}}.')
    return table


def _syntax_error(path: Path, text: str, number: int, cause: str) -> InputError:
    number = max(number, 1)
    line = text.split("\n")[number - 1]
    code = re.sub(r"\s#[^\"']*$", "", line)
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, code[:2000])), "")
    return InputError(f"{path}, line {number}: {cause}.{hint}\n    {line.strip()[:100]}")
