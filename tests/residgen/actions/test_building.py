import hashlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import residgen
from residgen.files import folder as folders
from synth.errors import MissingToolError

QUICK = {"codegen": {"formats": ["q31"]}}


def contents(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def out(starter, tmp_path):
    return shutil.copytree(starter / "out", tmp_path / "out")


def test_the_same_inputs_give_the_same_bytes_elsewhere_and_in_another_process(starter, tmp_path):
    shutil.copytree(starter, tmp_path / "moved", ignore=shutil.ignore_patterns("out"))
    command = [sys.executable, "-m", "residgen", "build", "moved/spec.toml", "-o", "again"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert contents(tmp_path / "again") == contents(starter / "out")


def test_design_json_regenerates_all_the_rest(cli, starter, tmp_path):
    shutil.copy(starter / "out" / "design.json", tmp_path)
    assert cli("build", tmp_path / "design.json", "-o", tmp_path)[0] == 0
    assert contents(tmp_path) == contents(starter / "out")


def test_the_manifest_lists_every_other_file(starter):
    files = contents(starter / "out")
    listed = dict(line.split("  ")[::-1] for line in files.pop("SHA256SUMS").decode().splitlines())
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert {
        "design.json",
        "report.html",
        "c/unit_q15.c",
        "c/unit_f64.h",
        "c/CMakeLists.txt",
    } <= set(files)
    assert any(name.startswith("plc/") for name in files)


def test_a_rebuild_removes_only_its_own_stale_files_and_keeps_edits(starter, out, caplog):
    for name in ("notes.txt", "c/board.c", "c/main.c", "c/unit_f32.c"):
        (out / name).write_text("mine")
    residgen.build(residgen.load_spec(starter / "spec.toml", QUICK), out)
    found = contents(out)
    assert [
        found[name] for name in ("notes.txt", "c/board.c", "c/main.c.orig", "c/unit_f32.c")
    ] == [b"mine"] * 4
    assert b"unit_q31" in found["c/main.c"]
    assert "c/unit_f64.c" not in found
    assert "main.c.orig" in caplog.text


def test_a_folder_with_the_users_own_file_of_the_same_name_is_refused(starter, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(residgen.InputError, match="would be overwritten"):
        residgen.build(residgen.load_spec(starter / "spec.toml", QUICK), tmp_path)
    assert contents(tmp_path) == {"report.html": b"mine"}


def test_a_failure_while_files_are_moved_leaves_the_earlier_build_whole(starter, out, monkeypatch):
    move, calls = shutil.move, []

    def full_disk(source, destination):
        calls.append(source)
        if len(calls) == 9:
            raise OSError("No space left on device")
        move(source, destination)

    monkeypatch.setattr(folders.shutil, "move", full_disk)
    with pytest.raises(OSError, match="No space"):
        residgen.build(residgen.load_spec(starter / "spec.toml", QUICK), out)
    assert contents(out) == contents(starter / "out")


def test_code_that_fails_verification_is_not_written(starter, out, monkeypatch):
    monkeypatch.setenv("CC", "cc -Dint64_t=int32_t")
    with pytest.raises(residgen.CheckError, match="nothing was written"):
        residgen.build(residgen.load_spec(starter / "spec.toml", QUICK), out)
    assert contents(out) == contents(starter / "out")


def test_without_a_compiler_the_code_is_still_generated(cli, starter, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    status, _, err = cli("build", starter / "spec.toml", "-o", tmp_path)
    assert status == 0
    assert "pip install ziglang" in err
    assert (tmp_path / "c/unit_q31.c").read_bytes() == (starter / "out/c/unit_q31.c").read_bytes()
    assert "not verified" in (tmp_path / "report.html").read_text()
    with pytest.raises(MissingToolError):
        residgen.verify(tmp_path)


def test_verify_and_run_use_the_files_on_disk(cli, starter, out):
    assert cli("verify", out, starter / "attack.csv")[0] == 0
    before = residgen.run(out, starter / "attack.csv", "f64").residual
    source = out / "c/unit_f64.c"
    source.write_text(source.read_text().replace("* 0.8;", "* 0.75;"))
    status, text, _ = cli("verify", out)
    assert status == 1
    assert [line.split()[0] for line in text.splitlines() if line.endswith("FAIL")] == ["f64"]
    assert not np.array_equal(residgen.run(out, starter / "attack.csv", "f64").residual, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.update(format_version=99), "newer residgen"),
        (lambda table: table.pop("format_version"), "no format_version"),
        (lambda table: table["design"].pop("window"), '"window" is missing'),
        (lambda table: table["design"].update(name="../x"), "C identifier"),
        (lambda table: table["design"]["signals"].pop(), "has the shape"),
        (lambda table: table["design"]["residuals"][0].update(pole=2), "pole is 2"),
    ],
)
def test_a_broken_design_json_is_a_clear_error(cli, out, change, message):
    table = json.loads((out / "design.json").read_text())
    change(table)
    (out / "design.json").write_text(json.dumps(table))
    status, _, err = cli("verify", out)
    assert status == 2
    assert "design.json" in err
    assert message in err
