"""An installed residgen works away from the checkout."""

import os
import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_the_wheel_of_the_source_distribution_is_complete_and_builds_a_detector(tmp_path):
    def python(*arguments, **options):
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, text=True, **options
        )

    python("-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
    (wheel,) = tmp_path.glob("dist/*.whl")
    packages = [path.parent for path in ROOT.glob("*/__init__.py") if path.parent.name != "tests"]
    files = {path for package in packages for path in package.rglob("*") if path.is_file()}
    with zipfile.ZipFile(wheel) as archive:
        missing = files - {ROOT / name for name in archive.namelist()}
    assert [path for path in missing if "__pycache__" not in path.parts] == []
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", "site", wheel)
    installed = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    place = python("-c", "import templates; print(templates.__file__)", env=installed)
    assert place.startswith(str(tmp_path / "site"))
    python("site/bin/residgen", "init", "unit", env=installed)
    python("site/bin/residgen", "build", "unit/spec.toml", "-o", "out", env=installed)
    assert (tmp_path / "out/c/unit_q31.c").is_file()
