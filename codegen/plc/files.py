"""The PLC files of a build.

Each block is written once, in a template that leaves the spelling of its declarations to a
second one: ``text.st.j2`` or ``plcopen.xml.j2``. So the text and the XML cannot drift apart.
"""

from __future__ import annotations

from dataclasses import replace

from codegen.options import CodeOptions
from codegen.plc.block import Block
from codegen.plc.text import comment, literal
from codegen.plc.vectors import VectorTables, vector_tables
from codegen.program import lower
from codegen.rendering import render
from synth.design import Design

_TEXT, _XML = "plc/text.st.j2", "plc/plcopen.xml.j2"


def plc_files(design: Design, options: CodeOptions) -> dict[str, str]:
    """Return the text of every PLC file, by its path in the build folder."""
    unfused = replace(options, fused=False)  # Structured Text has no fused multiply-add
    files: dict[str, str] = {}
    for name in dict.fromkeys(options.formats):
        program = lower(design, name, unfused)
        vectors = vector_tables(program)
        files |= _block_files(Block(program), vectors)
        if program.format.fixed:
            files |= _block_files(Block(program, dint_only=True), vectors)
    return files


def _block_files(block: Block, vectors: VectorTables) -> dict[str, str]:
    values = {"block": block, "vectors": vectors, "literal": literal, "comment": comment}

    def spelt(template: str, syntax: str) -> str:
        return render(f"plc/{template}.st.j2", **values, syntax=syntax)

    detector = ["multiply_add", "detector"] if block.dint_only else ["detector"]
    units = [spelt(template, _XML) for template in (*detector, "selftest")]
    return {
        f"plc/{block.stem}.st": "\n".join(spelt(template, _TEXT) for template in detector),
        f"plc/{block.stem}_selftest.st": spelt("selftest", _TEXT),
        f"plc/{block.stem}.xml": render("plc/project.xml.j2", **values, units=units),
    }
