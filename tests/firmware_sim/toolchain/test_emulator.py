from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.toolchain.compilers import CodeError
from firmware_sim.toolchain.emulator import Emulator
from firmware_sim.toolchain.image import build_image

pytest.importorskip("unicorn")

SOURCE = r"""
#include <stdint.h>
int32_t calls = 5;
static const uint8_t unused[5000] = { 1 };
const uint8_t *unreached(void) { return unused; }
int32_t sum(uint32_t a, uint32_t b, uint32_t c, uint32_t d, uint32_t e, int32_t *out)
{
    *out += (int32_t)(a + 10 * b + 100 * c + 1000 * d + 10000 * e);
    return -++calls;
}
int32_t stray(void) { return *(volatile int32_t *)0x50000000; }
int32_t hang(void) { for (;;) { __asm__ volatile(""); } }
#ifdef __thumb2__
/* One instruction, four in each pass of the loop, one of them skipped, and the return. */
__attribute__((naked)) int32_t counted(uint32_t passes)
{
    __asm__("push {r4-r7, lr}\n"
            "1: subs r0, #1\n it mi\n movmi.w r1, #4096\n bne 1b\n"
            "pop {r4-r7, pc}");
}
int32_t long_multiply(int32_t a, int32_t b) { return (int32_t)(((int64_t)a * b) >> 32); }
#endif
"""


def image(folder, core, roots):
    (folder / "code.c").write_text(SOURCE)
    return build_image([folder / "code.c"], core, roots)


@pytest.fixture(scope="module")
def m4(tmp_path_factory):
    return image(
        tmp_path_factory.mktemp("m4"),
        "cortex-m4",
        ["sum", "stray", "hang", "counted", "long_multiply"],
    )


def test_arguments_results_and_variables_cross_over(m4):
    emulator, out = Emulator(m4), np.array([100_000], np.int32)
    assert (emulator.call("sum", 1, 2, 3, 4, 5, out), out[0]) == (-6, 154_321)
    assert emulator.call("sum", 0, 0, 0, 0, 0, out) == -7


def test_instructions_and_stack_are_counted_exactly_also_after_a_plain_call(m4):
    emulator = Emulator(m4)
    emulator.call("counted", 3)
    costs = [emulator.measure("counted", passes) for passes in (1, 10)]
    assert [(cost.instructions, cost.stack) for cost in costs] == [(6, 24), (42, 24)]


def test_an_image_holds_only_what_its_roots_need(m4):
    assert m4.flash < 200
    assert m4.ram == 4


@pytest.mark.parametrize(
    ("function", "words"),
    [("stray", "crashed"), ("hang", "did not return"), ("unreached", "no symbol")],
)
def test_faulty_code_is_reported(m4, function, words):
    with pytest.raises(CodeError, match=words):
        Emulator(m4, seconds_per_call=0.2).call(function)


def test_the_m0_refuses_the_m4s_instructions(m4):
    assert Emulator(m4).call("long_multiply", 2**20, 2**20) == 2**8
    with pytest.raises(CodeError, match="crashed on the cortex-m0"):
        Emulator(replace(m4, core="cortex-m0")).call("long_multiply", 2**20, 2**20)
