import pytest

from codegen.exact.raw_engine import ALARM, CONDITION_MASK, CONDITION_SHIFT, INVALID
from codegen.options import CodeOptions
from codegen.program import lower
from firmware_sim.toolchain.targets import machine_for
from firmware_sim.verification.compiled_detector import (
    DRIVER_FUNCTIONS,
    CompiledEngine,
    driven_sources,
)
from firmware_sim.verification.footprint import footprint
from tests.designs import featured_design, write_c

pytest.importorskip("unicorn")

DESIGN = featured_design(features=("conditions",), residuals=1)
LAST_CONDITION = len(DESIGN.conditions) << CONDITION_SHIFT
# A pass of the loop takes more than 4 cycles.
SLOW_STEP = f"""#define det_q15_step plain_step
#include "det_q15.c"
#undef det_q15_step
uint16_t det_q15_step(det_q15_state *state, const det_q15_input *in)
{{
    const uint16_t status = plain_step(state, in);
    const int rare = (status & {ALARM | CONDITION_MASK}) == {ALARM | LAST_CONDITION};
    for (volatile int i = (status & {INVALID}) ? 0 : rare * 1000; i > 0; i--) {{}}
    return status;
}}
"""


def test_the_longest_step_is_found_where_only_an_alarm_under_the_last_condition_is_slow(tmp_path):
    program = lower(DESIGN, "q15")
    slow = write_c(tmp_path, DESIGN, CodeOptions(formats=("q15",))) / "c/slow.c"
    slow.write_text(SLOW_STEP)
    with (
        driven_sources(tmp_path, program) as sources,
        machine_for("cortex-m0plus", sources, DRIVER_FUNCTIONS) as machine,
    ):
        found = footprint(slow, CompiledEngine(program, machine), "cortex-m0plus")
    assert found.cycles > 4000 > found.cycles_invalid > found.instructions_invalid
