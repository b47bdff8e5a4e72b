import pytest

from firmware_sim.extras import require
from residgen.files.guards import reading
from synth.errors import MissingToolError


def test_a_missing_package_comes_with_its_command():
    with pytest.raises(MissingToolError, match=r'extra\)\. Run: pip install "absent_package"$'):
        require("absent_package.part", "unknown", "Reading")


@pytest.mark.parametrize(
    "code", ["raise ValueError('numpy.dtype size changed')", "import numpy.dtype_size"]
)
def test_a_package_that_fails_to_import_is_blamed_and_not_the_file(tmp_path, monkeypatch, code):
    (tmp_path / "stale_package.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    words = r"is installed but cannot be imported \(.*numpy.dtype.size.*pip install --upgrade"
    with pytest.raises(MissingToolError, match=words), reading(tmp_path / "sound.mat", "MATLAB's"):
        require("stale_package", "formats", "Reading")
