"""A sampling call may interrupt the background anywhere."""

import subprocess

import pytest

from codegen.learner.learner_events import Event
from codegen.learner.learner_files import source_names
from codegen.options import CodeOptions
from codegen.program import lower
from tests.codegen.harnesses import write_harness
from tests.learners import bank, commissioned, shifted, with_breaker, write_learner
from tests.support import tool

SAMPLES = 1400


def sweep(folder, design, name, level):
    """Return each call's name, the places at which it was interrupted, and the wrong outcomes."""
    program, gcc = lower(design, name), tool("gcc")
    main = write_harness("interrupts.c", folder, program=program, samples=SAMPLES, events=Event)
    own = f"detector_learner_{name}"
    others = [source for source in source_names([program]) if source != f"{own}.c"]
    for arguments in (
        [level, "-fsanitize-coverage=trace-pc", "-c", f"{own}.c"],
        [main, f"{own}.o", *others],
    ):
        subprocess.run([gcc, "-std=c99", *arguments], cwd=folder / "c", check=True)
    readings = with_breaker(shifted(SAMPLES + 30, seed=5))[:, : len(design.signals)]
    inputs = program.format.encode(readings, design.signals)
    lines = (
        subprocess.check_output(folder / "c/a.out", input=inputs.tobytes()).decode().splitlines()
    )
    return [(call, int(places), int(torn)) for call, places, torn in map(str.split, lines)]


@pytest.mark.parametrize(("name", "level"), [("f32", "-O0"), ("q31", "-O3")])
def test_an_interrupt_sees_the_state_before_a_call_or_after_it(tmp_path, name, level):
    design = bank().design if name == "q31" else commissioned()
    calls = sweep(write_learner(tmp_path, design, CodeOptions((name,))), design, name, level)
    assert {call for call, _, _ in calls} >= {"SHADOWING", "ACCEPTED", "SWAPPED", "revert"}
    assert all(places > 0 and torn == 0 for _, places, torn in calls), calls


def test_a_slot_that_runs_before_it_is_filled_is_noticed(tmp_path):
    source = (
        write_learner(tmp_path, commissioned(), CodeOptions(("f32",))) / "c/detector_learner_f32.c"
    )
    filling = "    const bool fits = quantise("
    source.write_text(source.read_text().replace(filling, "learner->shadow = spare;" + filling))
    assert any(torn for _, _, torn in sweep(tmp_path, commissioned(), "f32", "-O0"))
