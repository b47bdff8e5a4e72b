"""The C of conditions, levels, the latch, wraps, delays and pools."""

import re
from dataclasses import replace

import numpy as np
import pytest

from codegen.c.c_files import detector_files
from codegen.c.halves import q31_halves
from codegen.exact.exact_model import ExactModel
from codegen.exact.raw_engine import compare
from codegen.exact.stimuli import standard_runs
from codegen.options import CodeOptions
from codegen.program import lower, lower_all
from firmware_sim.verification.compiled_detector import compiled_engine
from firmware_sim.verification.detector_check import verify_detector
from synth.detector.design import Delayed
from tests.designs import featured_design, random_design, write_c
from tests.support import tool

OPTIONS = CodeOptions(formats=("q31",))
DESIGN = featured_design(2, window=3)
FAULTS = {
    "the latch forgets": (r"state->latched = \(uint16_t\)alarms;", ""),
    "acknowledging does nothing": (r"(_acknowledge\(.*\n\{\n).*", r"\1(void)state;"),
    "never overdue": (r"return count > longest;", "return false;"),
    "a hold is short": (r"\*remaining = hold;", "*remaining = hold - 1u;"),
    "levels are never raised": (r"= levels\[condition\]", "= levels[0]"),
    "the warning takes the alarm's levels": (r"&level\[0\]\[2\]", "&level[0][0]"),
    "no wrap": (r"within = moved & 0x\w+", "within = moved"),
    "a ring is short": (r"oldest_7 >= 6u", "oldest_7 >= 5u"),
    "a suspect is named twice": (r" && \(checked\[row\] != first\)", ""),
}


def differs(folder, design):
    """Return whether the stimuli, and whether the self-test, tell the C from the exact model."""
    program = lower(design, "q31", OPTIONS)
    engine, model = compiled_engine(folder, program, ["-O0"]), ExactModel(program)

    def run(readings):
        inputs, outputs = model.encode(readings), []
        for one in (model, engine):
            one.reset()
            outputs.append(one.exercise(inputs).arrays())
        return compare(*outputs, "").bits

    return any(map(run, standard_runs(design).values())), engine.selftest() != 0


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = write_c(tmp_path_factory.mktemp("featured"), DESIGN, OPTIONS)
    return folder, (folder / "c/det_q31.c").read_text()


@pytest.mark.parametrize("fault", FAULTS)
def test_the_stimuli_and_the_selftest_each_find_a_fault_in_any_feature(build, fault):
    folder, source = build
    broken, count = re.subn(*FAULTS[fault], source)
    assert count == 1
    (folder / "c/det_q31.c").write_text(broken)
    assert differs(folder, DESIGN) == (True, True)


@pytest.mark.parametrize(
    ("form", "formats"), [("unrolled", ("q31", "f64")), ("loop", ("q15", "f32"))]
)
def test_every_feature_is_exact_under_ubsan(tmp_path, monkeypatch, form, formats):
    monkeypatch.setenv("CC", tool("gcc"))
    design = featured_design(1, residuals=5, degree=1, window=3, operating_points=True)
    options = CodeOptions(formats, form)
    flags = ["-O0", "-fsanitize=undefined,bounds-strict", "-fno-sanitize-recover=all"]
    write_c(tmp_path, design, options)
    checks = verify_detector(tmp_path, lower_all(design, options), flags=flags).checks
    assert [check.failure for check in checks] == ["", ""]


def test_a_delay_of_a_thousand_samples_takes_one_ring_and_is_exact(tmp_path):
    design = featured_design(features=["delayed"], residuals=1)
    design = replace(design, delayed=(Delayed(0, 999), Delayed(0, 1000), Delayed(1, 1)))
    assert differs(write_c(tmp_path, design, OPTIONS), design) == (False, False)
    rings = re.findall(r"ring_\d+(\S+);", (tmp_path / "c/det_q31.h").read_text())
    assert rings == ["[1][1]", "[1000][1]"]


def test_a_detector_has_no_code_for_what_it_does_not_use():
    words = "latch|acknowledge|WARNING|CONDITION|OVERDUE|suspect|blame|ring_|has_last|LONGEST"

    def found(design):
        return set(re.findall(words, "".join(detector_files(lower(design, "q31")).values())))

    assert found(random_design(residuals=2)) == set()
    assert found(DESIGN) == set(words.split("|"))


@pytest.mark.parametrize("pole", [0.0, 0.8])
def test_no_input_overflows_a_sum_of_half_products(pole):
    program = lower(random_design(signals=60, pole=pole, operating_points=True), "q31")
    plan, first = q31_halves(program), program.first_signals
    for row, runs in zip(program.filters[0].taps, plan.runs[0], strict=True):
        taps = [(high << plan.split) + low for run in runs for _, high, low in run]
        assert taps == row[row != 0].tolist()
        for columns, *parts in map(np.transpose, runs):
            high_half = np.where(np.isin(columns, first), 2**15, 2**14)
            for part in parts:
                worst = [np.sign(part) * high_half, 0xFFFF * (part > 0), 0xFFFF * (part < 0)]
                assert np.abs(np.array(worst) @ part).max() < 2**31
