import runpy

import numpy as np
import pytest

from codegen.exact.stimuli import scattered, within_range
from codegen.options import CodeOptions
from codegen.program import lower_all
from firmware_sim.toolchain.compilers import CORES
from firmware_sim.toolchain.emulator import Emulator
from firmware_sim.toolchain.image import build_image
from tests.designs import random_design, write_c
from tests.support import shared, tool

pytest.importorskip("unicorn")

# Each takes an array in r0. The cycles are added up from the manuals' tables, without the return.
M4 = {
    "loads_overlap": ("ldr r1, [r0]; ldr r2, [r0, #4]; str r1, [r0, #8]", 2 + 1 + 1),
    "a_loaded_address": ("push {r0}; ldr r1, [sp]; ldr r2, [r1]; pop {r0}", 2 + 2 + 2 + 2),
    "stores": ("movs r1, #4; str r1, [r0]; str r1, [r0, r1]; strd r1, r2, [r0]", 1 + 1 + 2 + 3),
    "register_lists": ("ldm r0, {r1-r3}; vldm r0, {d0-d1}; vldr d2, [r0]", 4 + 5 + 3),
    "multiplies": ("smlal r1, r2, r3, r3; udiv r1, r0, r0; vmla.f32 s0, s1, s2", 1 + 7 + 3),
    "a_float_waits": ("vmul.f32 s0, s1, s2; vadd.f32 s3, s0, s1; vadd.f32 s0, s1, s1", 1 + 2 + 1),
    "it_folds": ("cmp r0, #0; it eq; moveq r1, #1; cmp.w r0, #0; it ne; movne r1, #1", 2 + 3),
    "unaligned": ("ldr r1, [r0, #2]; nop; ldr r1, [r0, #1]; nop; ldrh r1, [r0, #1]", 4 + 5 + 3),
    "a_loop": ("movs r1, #3; 1: subs r1, #1; bne 1b", 1 + 3 * 2 + 2 * 2),
}
ARMV6M = "push {r4, lr}; ldr r1, [r0]; muls r1, r1; str r1, [r0]; bl 1f; pop {r4, pc}; 1:"


def assembled(folder, core, bodies):
    text = "".join(
        f"__attribute__((naked)) void {name}(void)\n"
        f'{{ __asm__(".syntax unified; {body}; bx lr"); }}\n'
        for name, body in bodies.items()
    )
    (folder / "code.c").write_text(text)
    return Emulator(build_image([folder / "code.c"], core, list(bodies)))


def test_the_m4s_cycles_are_those_of_its_manual(tmp_path):
    emulator = assembled(tmp_path, "cortex-m4", {name: body for name, (body, _) in M4.items()})
    found = {name: emulator.measure(name, np.zeros(4, np.int32)).cycles for name in M4}
    assert found == {name: cycles + 3 for name, (_, cycles) in M4.items()}


@pytest.mark.parametrize(
    ("core", "jumps"), [("cortex-m0", 4 + 3 + 5), ("cortex-m0plus", 3 + 2 + 4)]
)
def test_the_small_cores_differ_in_their_jumps(tmp_path, core, jumps):
    emulator = assembled(tmp_path, core, {"mixed": ARMV6M})
    assert emulator.measure("mixed", np.zeros(1, np.int32)).cycles == 3 + 2 + 1 + 2 + jumps


@pytest.mark.parametrize("core", CORES)
def test_a_detectors_steps_agree_with_an_independent_model(tmp_path, core):
    tool("arm-none-eabi-gcc")
    peer = runpy.run_path(str(shared("tools/cycles.py")))
    design = random_design(signals=7, degree=2, window=3, startup=1)
    options = CodeOptions(formats=("f32", "q31", "q15"))
    programs = lower_all(design, options)
    sources = [write_c(tmp_path, design, options) / f"c/{p.prefix}.c" for p in programs]
    roots = [f"{p.prefix}_{name}" for p in programs for name in ("reset", "step")]
    image = build_image(sources, core, roots)
    ours = Emulator(image)
    theirs = peer["Core"]((image.sections, image.symbols, [(0, "all")]), core)
    readings = np.vstack([design.excerpt[:3], within_range(design, scattered(design, 4))])
    for program in programs:
        state, step = np.zeros(1000, np.uint64), f"{program.prefix}_step"
        ours.call(f"{program.prefix}_reset", state)
        theirs.call(f"{program.prefix}_reset", peer["STATE"])
        for sample in program.format.encode(readings, design.signals):
            theirs.cpu.mem_write(peer["INPUT"], sample.tobytes())
            expected = theirs.measure(step, peer["STATE"], peer["INPUT"])
            cost = ours.measure(step, state, sample)
            assert cost.instructions == expected.instructions
            assert cost.cycles == pytest.approx(expected.cycles, rel=0.03)
