"""Cross-compiling C into an image for a Cortex-M."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codegen.rendering import render
from firmware_sim.extras import require
from firmware_sim.toolchain.compilers import Compiler, cross_compiler
from firmware_sim.toolchain.host import scratch_folder

FLASH, RAM, MEMORY_SIZE = 0x0800_0000, 0x2000_0000, 0x0100_0000
_ALLOCATED = 2  # the flag of an ELF section that takes up memory


@dataclass(frozen=True)
class Image:
    """Linked code.

    Attributes
    ----------
    sections : the bytes to load, by address.
    flash : bytes of code, constants and initial values, with the library routines they need.
    ram : bytes of static variables.
    """

    core: str
    sections: dict[int, bytes]
    symbols: dict[str, int]
    flash: int
    ram: int


def build_image(
    sources: Sequence[Path],
    core: str,
    roots: Sequence[str],
    flags: Sequence[str] = (),
    compiler: Compiler | None = None,
) -> Image:
    """Compile at -O2, or as ``flags`` say, and keep only what the symbols ``roots`` need."""
    elffile = require("elftools.elf.elffile", "cortex-m", f"Building for {core}")
    with scratch_folder() as folder:
        script = folder / "cortex_m.ld"
        layout = render("c/cortex_m.ld.j2", flash=FLASH, ram=RAM, size=MEMORY_SIZE, roots=roots)
        script.write_text(layout, encoding="utf-8")
        options = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-T", str(script)]
        path = (compiler or cross_compiler(core)).link(
            sources, folder / "image.elf", [*options, f"-Wl,-e,{roots[0]}", *flags]
        )
        with path.open("rb") as stream:
            elf = elffile.ELFFile(stream)
            loaded = [s for s in elf.iter_sections() if s["sh_flags"] & _ALLOCATED]
            stored = {
                s["sh_addr"]: s.data()
                for s in loaded
                if s["sh_type"] != "SHT_NOBITS" and s["sh_size"]
            }
            table = elf.get_section_by_name(".symtab").iter_symbols()
            return Image(
                core=core,
                sections=stored,
                symbols={s.name: s["st_value"] for s in table if s["st_shndx"] != "SHN_UNDEF"},
                flash=sum(map(len, stored.values())),
                ram=sum(s["sh_size"] for s in loaded if s["sh_addr"] >= RAM),
            )
