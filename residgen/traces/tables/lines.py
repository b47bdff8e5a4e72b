"""The lines of a text file, perhaps compressed, in batches of bounded size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
from collections.abc import Generator
from pathlib import Path
from typing import Any

from residgen.files.decoding import error_handler, find_encoding, plain_line_ends
from residgen.files.guards import reading
from synth.errors import InputError

BATCH_CHARACTERS = 2**20
MAX_LINE_CHARACTERS = 2**22

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh": bz2}


def text_encoding(path: Path, declared: str | None) -> str:
    """Return the encoding of a text file."""
    with reading(path, "text"), _open(path) as stream:
        return find_encoding(stream.read(8), declared)


def line_batches(path: Path, encoding: str) -> Generator[tuple[int, list[str]]]:
    """Yield the number of a line, and the lines from there on, without their ends."""
    number, rest = 1, ""
    with (
        reading(path, "text"),
        io.TextIOWrapper(_open(path), encoding, error_handler(encoding), newline="") as stream,
    ):
        while more := stream.read(BATCH_CHARACTERS):
            whole, rest = _cut(rest + more)
            if len(rest) > MAX_LINE_CHARACTERS or (number == 1 and more.count("\0", 0, 1000) > 2):
                raise InputError(
                    f"{path}: this is not a text table, or a line is longer than the limit of "
                    f"{MAX_LINE_CHARACTERS} characters. Traces can be text, xlsx, Parquet, "
                    "COMTRADE, PSCAD, .mat or .npz."
                )
            if lines := plain_line_ends(whole).split("\n")[:-1]:
                yield number, lines
                number += len(lines)
    if rest:
        yield number, plain_line_ends(rest).split("\n")


def _cut(text: str) -> tuple[str, str]:
    """Cut after the last line end that is known to be complete and outside quotes."""
    end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
    if '"' in text and text.count('"', 0, end) % 2:
        opening = text.rfind('"', 0, end)
        earlier = text.rfind("\n", 0, opening) + 1
        # Far from the end it is a lone quote, such as an inch mark, unless it starts a cell.
        reach = BATCH_CHARACTERS if text[opening - 1 : opening] in ",;|\t\n" else 0
        end = earlier if end - opening < max(reach, 10_000) else end
    return text[:end], text[end:]


def _open(path: Path) -> Any:
    with path.open("rb") as stream:
        start = stream.read(8)
    packer = next((one for mark, one in _PACKERS.items() if start.startswith(mark)), io)
    return packer.open(path, "rb")
