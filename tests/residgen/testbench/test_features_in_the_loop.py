"""A detector with every feature, behind the register map and as an FMU."""

import csv
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import residgen
from codegen.exact.exact_model import ExactModel
from codegen.exact.raw_engine import ACKNOWLEDGE_EVERY, decode
from codegen.exact.stimuli import at_rest, standard_runs
from codegen.harness.harness_files import harness_files
from codegen.options import CodeOptions
from codegen.program import lower
from firmware_sim.devices.compiled_harness import MachineLink, device_sources
from firmware_sim.devices.link import RefusedError
from firmware_sim.toolchain.host import load_library
from tests.boards import device
from tests.designs import featured_design, write_c

DESIGN = featured_design(signals=3, degree=0, window=3, name="unit")
PLANT = '[plant]\nkind = "trace"\nfile = "rest.csv"\n'
PULSE = '{ kind = "pulse", start = 20, width = 2, size = { y1 = 0.2 } }'
SCENARIOS = f"""{PLANT}
[[scenario]]
name = "latched"
suspect = "y1"
ends = "latched"
event = [{PULSE}, {{ kind = "acknowledge", start = 21 }}]

[[scenario]]
name = "acknowledged"
expect = "warning"
within = 1
ends = "quiet"
event = [{PULSE}, {{ kind = "acknowledge", start = 35 }}]

[[scenario]]
name = "open"
condition = "open"
never = ["alarm", "warning", "overdue"]
event = [{{ kind = "step", start = 20, size = {{ breaker = 1 }} }}]

[[scenario]]
name = "chatter"
expect = "overdue"
never = ["alarm"]
event = [{{ kind = "pulse", start = 20, width = 1, period = 2, size = {{ breaker = 1 }} }}]
"""


@pytest.fixture(scope="module")
def featured(starter, tmp_path_factory):
    options = CodeOptions(formats=("q31",))
    folder = write_c(tmp_path_factory.mktemp("featured"), DESIGN, options)
    (folder / "harness").mkdir()
    for path, text in harness_files([lower(DESIGN, "q31")]).items():
        (folder / path).write_text(text, encoding="utf-8")
    rows = np.column_stack([np.arange(80) * 0.5, np.tile(at_rest(DESIGN), (80, 1))])
    header = ",".join(["time", *DESIGN.signal_names])
    np.savetxt(folder / "rest.csv", rows, delimiter=",", header=header, comments="")
    build = residgen.load_build(starter / "out")
    record = replace(build.record, design=DESIGN, options=options)
    return replace(build, folder=folder, record=record)


def hil(build, text, name="host", **options):
    (build.folder / "scenarios.toml").write_text(text)
    return residgen.hil(build, build.folder / "scenarios.toml", name, **options)


@pytest.mark.parametrize("kind", ["modbus", "cortex-m4"])
def test_every_feature_reaches_the_report_and_the_log(featured, tmp_path, kind):
    with device(kind, featured) as name:
        report = hil(featured, SCENARIOS, name, folder=tmp_path)
    assert report.passed, report.to_text()
    assert report.runs[2].conditions == (DESIGN.conditions[0].name, "open")
    assert {run.cycles_max for run in report.runs} == {None}
    log = {row["time"]: row for row in csv.DictReader((tmp_path / "acknowledged.csv").open())}
    assert [log[time]["latched"] for time in ("21.0", "34.5", "35.0")] == ["0", "1", "0"]
    assert "y1" in log["21.0"]["suspects"]


def test_each_unmet_expectation_is_named(featured):
    scenario = '[[scenario]]\nname = "a"\nexpect = "overdue"\ncondition = "open"\nends = "alarm"\n'
    text = f'{PLANT}{scenario}suspect = "breaker"\nnever = ["warning"]\nevent = [{PULSE}]'
    failures = "\n".join(hil(featured, text).runs[0].failures)
    for words in ("no flag for an overdue", 'not "open"', 'not "breaker"', "warning rose", "latch"):
        assert words in failures


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('expect = "warning"', "no warning level"),
        ('never = ["overdue"]', "no condition that can be overdue"),
        ('condition = "open"', r"no \[\[condition\]\]"),
        ('event = [{ kind = "acknowledge", start = 1 }]', "no latch"),
    ],
)
def test_a_check_that_the_build_could_never_fail_is_refused(bench, line, message):
    path = bench / "scenarios.toml"
    path.write_text(path.read_text().replace('name = "quiet"', f'name = "quiet"\n{line}'))
    with pytest.raises(residgen.InputError, match=message):
        residgen.hil(bench / "out", path)


def test_only_a_detector_with_a_latch_takes_the_acknowledge_command(starter, featured):
    assert (
        "write 3 to acknowledge" in (featured.folder / "harness/unit_q31_registers.md").read_text()
    )
    program = lower(residgen.load_build(starter / "out").design, "q31")
    with device_sources(starter / "out", program) as sources, pytest.raises(RefusedError):
        MachineLink(load_library(sources, ["-O0"])).write(10, b"\0\3")


def test_a_boards_counter_is_read_across_its_wrap_and_without_its_own_cost(featured, tmp_path):
    build = replace(featured, folder=shutil.copytree(featured.folder, tmp_path / "board"))
    source = build.folder / "harness/unit_q31_harness.c"
    # A 12-bit counter. Reading it takes 7 cycles, and the step of sample 30 takes the longest.
    text = source.read_text().replace("no_counter, 0u", "no_counter, 0xFFFu")
    text = re.sub(
        r"(static uint32_t no_counter\(void\)\s*\{\s*return) 0u",
        r"static uint32_t now;\n\1 (now += 7u) & 0xFFFu",
        text,
    )
    step = "    harness->latest_cycles = cycles_since"
    source.write_text(text.replace(step, f"now += harness->count == 30u ? 1234u : 900u;\n{step}"))
    report = hil(build, SCENARIOS, only=["open"])
    assert report.runs[0].cycles_max == 1234
    assert "1,234 cycles" in report.to_text()


@pytest.mark.usefixtures("no_windows_binary")
def test_the_fmu_shows_every_feature(featured, tmp_path):
    fmpy = pytest.importorskip("fmpy")
    from fmpy.validation import validate_fmu

    path = str(residgen.export_fmu(featured, tmp_path / "detector.fmu"))
    assert validate_fmu(path) == []
    readings = standard_runs(DESIGN)[f'the condition "{DESIGN.conditions[0].name}"']
    readings = np.vstack([readings, np.tile(at_rest(DESIGN), (60, 1))])
    samples = np.arange(len(readings))
    # A repeated time stamp is FMPy's way to write a jump.
    columns = [*readings.T, (samples % ACKNOWLEDGE_EVERY < 30) & (samples >= ACKNOWLEDGE_EVERY)]
    held = [np.append(np.repeat(samples / 2, 2)[1:], 1e4), *(np.repeat(c, 2) for c in columns)]
    table = np.rec.fromarrays(held, names=["time", *DESIGN.signal_names, "acknowledge"])
    found = fmpy.simulate_fmu(path, input=table, stop_time=len(samples) / 2)[1:]
    model = ExactModel(lower(DESIGN, "q31"))
    expected = decode(model.program, model.exercise(model.encode(readings)))
    for name in ("alarm", "warning", "overdue", "latched"):
        assert np.array_equal(found[name], getattr(expected, name)) and found[name].any(), name
    assert np.array_equal(found["condition"], expected.condition + 1)
    assert np.array_equal(found["suspect_2"], expected.suspects[:, 1])
    levels = [DESIGN.residuals[1].levels[number] for number in found["condition"]]
    assert found["threshold_r1"].tolist() == [one.threshold for one in levels]
    assert found["warning_level_r1"].tolist() == [one.warning for one in levels]
