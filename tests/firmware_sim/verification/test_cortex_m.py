import shutil

import pytest

from codegen.options import CodeOptions
from codegen.program import lower_all
from firmware_sim.verification.detector_check import verify_detector
from residgen.actions.designing import design as synthesise
from residgen.project.spec import load_spec
from tests.designs import random_design, varied_design, write_c
from tests.support import shared, tool

pytest.importorskip("unicorn")

KERNELS = CodeOptions(formats=("f32", "q31", "q15"))
# Two sizes of row group, an odd signal, and blocks that do not fill the registers.
ODD_BANK = random_design(signals=9, degree=4, pole=0.5, residuals=2, window=3)


def verified(folder, design, options, target, flags=()):
    result = verify_detector(
        write_c(folder, design, options), lower_all(design, options), target, flags=flags
    )
    assert [check.failure for check in result.checks] == [""] * len(options.formats)
    return result


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0"])
def test_every_format_is_exact_with_gcc(tmp_path, target):
    tool("arm-none-eabi-gcc")
    result = verified(tmp_path, varied_design(3), CodeOptions(fused=True), target)
    assert result.compiler == "arm-none-eabi-gcc"


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0"])
def test_pip_alone_is_enough(tmp_path, monkeypatch, target):
    pytest.importorskip("ziglang")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    design = random_design(signals=5, degree=1, window=3)
    assert verified(tmp_path, design, CodeOptions(fused=True), target).compiler == "zig cc"


@pytest.mark.parametrize(
    "flags", [["-O0"], ["-O3", "-flto"], ["-Os", "-fno-omit-frame-pointer", "-ffixed-r9"]]
)
def test_the_assembly_is_exact_under_any_options(tmp_path, flags):
    tool("arm-none-eabi-gcc")
    verified(tmp_path, ODD_BANK, KERNELS, "cortex-m4", flags)


def test_the_portable_form_gives_the_same_bits_in_more_instructions(tmp_path):
    design = random_design(signals=25, degree=3)
    options = CodeOptions(formats=KERNELS.formats, fused=True)
    portable = [f"-DDET_{name.upper()}_PORTABLE" for name in options.formats]
    fast, plain = (
        verified(tmp_path, design, options, "cortex-m4", f).checks for f in ([], portable)
    )
    assert all(
        a.footprint.instructions < b.footprint.instructions
        for a, b in zip(fast, plain, strict=True)
    )


def test_a_changed_tap_of_the_assemblys_table_gives_differing_bits(tmp_path):
    options = CodeOptions(formats=("q31",))
    source = write_c(tmp_path, ODD_BANK, options) / "c/det_q31.c"
    source.write_text(source.read_text().replace("/* for dot[1] */", "/* for dot[1] */ 1000 +"))
    (check,) = verify_detector(tmp_path, lower_all(ODD_BANK, options), "cortex-m4").checks
    assert check.differing_bits > 0
    assert check.footprint is None


def test_the_six_sensor_detector_fits_its_budget(tmp_path):
    tool("arm-none-eabi-gcc")
    design = synthesise(load_spec(shared("cases/ieee39/six_sensors.toml"))).design
    (check,) = verified(tmp_path, design, CodeOptions(formats=("q31",)), "cortex-m4").checks
    assert 24 < check.footprint.instructions <= 150
    assert check.footprint.flash <= 1024
    assert check.footprint.ram + check.footprint.stack <= 256
