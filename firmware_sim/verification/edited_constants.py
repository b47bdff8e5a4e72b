"""Finding changed constants in generated C.

No run of test inputs can tell a threshold from its neighbour one bit away, so the numbers in
the files are also compared with the design's. Comments, layout and added code may differ.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from pathlib import Path

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_NUMBER = re.compile(r"-?\s*(?<![\w.])\.?\d(?:[eEpP][-+]|[\w.])*")


def edited_constant(folder: Path, generated: Mapping[str, str]) -> str:
    """Describe the first changed constant in a folder's files, given their texts by path."""
    for path, text in generated.items():
        on_disk = (folder / path).read_text(encoding="utf-8", errors="replace")
        if change := changed_constant(text, on_disk):
            return f"{path} was edited: {change}"
    return ""


def changed_constant(generated: str, on_disk: str) -> str:
    """Describe the first line whose numbers alone differ, or return nothing."""
    if generated == on_disk:
        return ""
    wanted, found = _code_lines(generated), _code_lines(on_disk)
    matcher = SequenceMatcher(None, [*map(_shape, wanted)], [*map(_shape, found)], autojunk=False)
    for old, new, length in matcher.get_matching_blocks():
        for offset in range(length):
            pairs = zip(_numbers(wanted[old + offset]), _numbers(found[new + offset]), strict=True)
            for expected, actual in pairs:
                if expected != actual:
                    return f"line {new + offset + 1} has {actual} where the design has {expected}"
    return ""


def _code_lines(text: str) -> list[str]:
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text).split("\n")


def _shape(line: str) -> str:
    return "".join(_NUMBER.sub("\0", line).split())


def _numbers(line: str) -> list[str]:
    return ["".join(number.split()) for number in _NUMBER.findall(line)]
