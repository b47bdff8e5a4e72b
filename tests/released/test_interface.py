"""A program written against a release keeps working. Never change the samples."""

import json
import subprocess

import pytest

from tests.released.interface import interface
from tests.support import FROZEN, STRICT, tool

RELEASED = json.loads((FROZEN / "interface_v1.json").read_text())
TODAY = interface()


def assert_same_calls_work(then, now):
    positional = [one[0] for one in then if one[1].startswith("POSITIONAL")]
    assert [one[0] for one in now[: len(positional)]] == positional
    today = {name: (kind, default) for name, kind, default in now}
    for name, kind, default in then:
        assert today[name][0] == kind, name
        assert default in (None, today.pop(name)[1]), name
    assert [name for name, (_, default) in today.items() if default is None] == []


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_the_same_arguments_and_has_the_same_members(name):
    then, now = RELEASED["names"][name], TODAY["names"][name]
    assert set(then.get("members", ())) <= set(now.get("members", ()))
    assert_same_calls_work(then.get("parameters", []), now.get("parameters", []))
    for method, parameters in then.get("methods", {}).items():
        assert_same_calls_work(parameters, now["methods"][method])


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_released_command_takes_the_same_flags(name):
    now = dict(TODAY["commands"][name])
    for flag, then in RELEASED["commands"][name].items():
        today = now.pop(flag)
        assert (today["nargs"], today["default"]) == (then["nargs"], then["default"]), flag
        assert today["required"] <= then["required"], flag
        assert today["choices"] is None or set(then["choices"]) <= set(today["choices"]), flag
    assert [flag for flag, today in now.items() if today["required"]] == []


def test_a_firmware_written_for_the_first_release_compiles_and_prints_the_same(build, tmp_path):
    c, harness = build.folder / "c", build.folder / "harness"
    sources = [path for path in c.glob("*.c") if path.name != "main.c"]
    firmware = [FROZEN / "firmware_v1.c", f"-I{c}", f"-I{harness}"]
    gcc = [tool("gcc"), "-std=c99", "-ffp-contract=off"]
    subprocess.run([*gcc, *STRICT, "-fsyntax-only", *firmware], check=True)
    program = tmp_path / "firmware"
    link = [*sources, *harness.glob("*_q31_harness.c"), "-lm", "-o", program]
    subprocess.run([*gcc, *firmware, *link], check=True)
    printed = subprocess.check_output([program], text=True)
    assert printed == (FROZEN / "firmware_v1.txt").read_text()
