"""The PLC files of a build.

Each block is written once, in a template that leaves the spelling of its declarations to a
second one: ``text.st.j2`` or ``plcopen.xml.j2``. So the text and the XML cannot drift apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from codegen.plc.function_block import Block
from codegen.plc.st_text import comment, literal
from codegen.plc.vectors import VectorTables, vector_tables
from codegen.program import FORMATS, Program
from codegen.rendering import render

# Tools disagree on the schema's version, and on the XHTML element that holds a block's body.
_XML_DIALECTS = {
    "plc": {"schema": "tc6_0201", "text_element": "p"},
    "plc/codesys": {"schema": "tc6_0200", "text_element": "xhtml"},
}


def plc_files(programs: Sequence[Program]) -> dict[str, str]:
    """Return the text of every PLC file, by its path in the build folder."""
    files: dict[str, str] = {}
    for built in programs:
        # Structured Text has no fused multiply-add. The rounded filters are the same without it.
        program = replace(built, format=FORMATS[built.format.name])
        vectors = vector_tables(program)
        files |= _block_files(Block(program), vectors)
        if program.format.fixed:
            files |= _block_files(Block(program, dint_only=True), vectors)
    return files


def _block_files(block: Block, vectors: VectorTables) -> dict[str, str]:
    spell = partial(render, block=block, vectors=vectors, literal=literal, comment=comment)
    helpers = ["plc/multiply_add.st.j2"] if block.dint_only else []
    units = [*helpers, "plc/detector.st.j2", "plc/selftest.st.j2"]
    *detector, selftest = (spell(unit, syntax="plc/text.st.j2") for unit in units)
    files = {f"plc/{block.name}.st": "\n".join(detector), f"plc/{block.name}_selftest.st": selftest}
    for folder, dialect in _XML_DIALECTS.items():
        files[f"{folder}/{block.name}.xml"] = spell(
            "plc/project.xml.j2", units=units, syntax="plc/plcopen.xml.j2", **dialect
        )
    return files
