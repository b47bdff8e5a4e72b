import io
import sys

import pytest

from residgen.cli import main


@pytest.fixture
def in_cp1252(monkeypatch):
    def run(*arguments):
        stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            assert main([str(argument) for argument in arguments]) == 0
        return stream.buffer.getvalue()

    return run


def test_a_legacy_code_page_escapes_names_but_csv_keeps_them(tmp_path, in_cp1252):
    (tmp_path / "log.csv").write_text("time,Δω,Größe\n0,1,2\n1,3,4\n", encoding="utf-8")
    summary = in_cp1252("inspect", tmp_path / "log.csv").decode("cp1252")
    assert r"\u0394\u03c9" in summary and "Größe" in summary
    assert "Δω,Größe" in in_cp1252("inspect", tmp_path / "log.csv", "--csv").decode("utf-8")


def test_the_csv_of_a_run_keeps_its_labels_in_a_legacy_code_page(tmp_path, starter, in_cp1252):
    header, *rows = (starter / "attack.csv").read_text().splitlines()[:5]
    names = [name for name in header.split(",") if name != "run"]
    lines = [
        ",".join(["run", *names]),
        *(",".join(["試験", *r.split(",")[-len(names) :]]) for r in rows),
    ]
    (tmp_path / "log.csv").write_text("\n".join(lines), encoding="utf-8")
    assert "\n試験," in in_cp1252("run", starter / "out", tmp_path / "log.csv").decode("utf-8")
