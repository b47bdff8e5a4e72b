"""The test harness of a build: C that puts a detector behind registers, and the register map."""

from __future__ import annotations

import re
from collections.abc import Sequence

from codegen.exact.raw_engine import CONDITION_MASK, CONDITION_SHIFT
from codegen.exact.status_flags import status_flags
from codegen.harness import registers
from codegen.program import Program, preferred
from codegen.rendering import render

FOLDER = "harness"


def harness_files(programs: Sequence[Program]) -> dict[str, str]:
    """Return the text of every harness file, by its path in the build folder."""
    files = {}
    for program in programs:
        for name in ("harness.h", "harness.c", "registers.md"):
            files[f"{program.prefix}_{name}"] = _render(name, program)
    for name in ("board_mps2.c", "board_mps2.ld"):
        files[name] = _render(name, preferred(programs, "q31"))
    return {f"{FOLDER}/{name}": text for name, text in files.items()}


def _render(name: str, program: Program) -> str:
    return render(
        f"harness/{name}.j2",
        program=program,
        map=registers.RegisterMap.of(program),
        registers=registers,
        flags=status_flags(program.design),
        condition_bits=range(CONDITION_SHIFT, CONDITION_MASK.bit_length()),
        text=_markdown_text,
    )


def _markdown_text(text: str) -> str:
    """Return a user's text so that it stays text in a cell of a Markdown table."""
    return re.sub(r"[^\w .,/=+%()-]|(?<!\w)_|_(?!\w)", lambda found: f"&#{ord(found[0])};", text)
