import shutil
import sys

import numpy as np
import pytest

from codegen.exact.exact_model import ExactModel
from codegen.exact.raw_engine import compare
from codegen.options import CodeOptions
from codegen.program import lower
from firmware_sim.toolchain import compilers
from firmware_sim.toolchain.compilers import CodeError, host_compiler
from firmware_sim.toolchain.host import isolated_library
from firmware_sim.verification.compiled_detector import compiled_engine
from synth.detector.reference import Reference
from synth.errors import InputError, MissingToolError
from tests.designs import random_design, write_c

DESIGN = random_design(operating_points=True)


def engine(folder, name="q31", design=DESIGN):
    return compiled_engine(
        write_c(folder, design, CodeOptions(formats=(name,))), lower(design, name)
    )


@pytest.fixture
def no_system_compiler(monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: None)


def test_the_engine_follows_the_reference_and_leaves_nothing_behind(tmp_path):
    compiled = engine(tmp_path)
    readings = np.asfortranarray(
        np.vstack([DESIGN.excerpt, DESIGN.excerpt[0] + DESIGN.attack_signals])
    )
    expected, actual = Reference(DESIGN).process(readings), compiled.process(readings)
    assert np.abs(actual.energy - expected.energy).max() <= compiled.program.filters[0].norm_error
    assert np.array_equal(actual.alarm, expected.alarm) and actual.alarm[-1]
    assert {path.suffix for path in tmp_path.rglob("*.*")} == {".c", ".h", ".txt"}


@pytest.mark.parametrize("name", ["f32", "q15"])
def test_after_a_million_loud_samples_the_window_sum_is_that_of_a_fresh_start(tmp_path, name):
    design = random_design(degree=0)
    compiled, fresh = engine(tmp_path, name, design), ExactModel(lower(design, name))
    compiled.process(np.random.default_rng(0).standard_cauchy((1_000_000, 3)))
    inputs = fresh.encode(design.excerpt)
    expected, actual = (
        {"energy": e.step(inputs).energy[design.window :]} for e in (fresh, compiled)
    )
    assert compare(expected, actual, "clean data").bits == 0


def test_readings_of_the_wrong_shape_never_reach_the_c(tmp_path):
    with pytest.raises(InputError, match=r"shape \(samples, 3\), not \(5, 2\)"):
        engine(tmp_path).process(np.zeros((5, 2)))


def test_cc_may_carry_options(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", f"{host_compiler().command[0]} -Ddet_q31_step=")
    with pytest.raises(CodeError, match="could not compile it"):
        engine(tmp_path)


def test_a_cc_that_does_not_exist_is_reported(monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(MissingToolError, match='CC names the C compiler "no-such-cc"'):
        host_compiler()


def test_without_a_system_compiler_zig_serves(tmp_path, no_system_compiler):
    pytest.importorskip("ziglang")
    assert host_compiler().command[0] == sys.executable
    assert engine(tmp_path, "f32").selftest() == 0


def test_without_any_compiler_the_message_says_how_to_get_one(no_system_compiler, monkeypatch):
    monkeypatch.setattr(compilers, "find_spec", lambda name: None)
    with pytest.raises(MissingToolError, match="pip install ziglang"):
        host_compiler()


def test_isolated_code_may_print_and_hang(tmp_path):
    source = tmp_path / "code.c"
    source.write_text(
        "#include <stdio.h>\n"
        'int twice(int *a) { puts("noise"); fflush(stdout); a[0] *= 2; return -1; }\n'
        "int hang(void) { for (volatile int i = 0;; i = 0) {} }\n"
    )
    with isolated_library([source], seconds_per_call=1) as library:
        values = np.array([21], np.int32)
        assert (library.call("twice", values), values[0]) == (-1, 42)
        with pytest.raises(CodeError, match="did not return"):
            library.call("hang")
