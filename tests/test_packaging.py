"""An installed residgen works away from the checkout."""

import os
import subprocess
import sys

from tests.support import ROOT


def test_the_wheel_of_the_source_distribution_runs_the_demo(tmp_path):
    def python(*arguments, **options):
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, text=True, **options
        )

    python("-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
    (wheel,) = tmp_path.glob("dist/*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", "site", wheel)
    installed = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    place = python("-c", "import templates; print(templates.__file__)", env=installed)
    assert place.startswith(str(tmp_path / "site"))
    assert "default (margin)" in python("site/bin/residgen", "demo", env=installed)
    assert (tmp_path / "residgen-demo/c/agc_q31.c").is_file()
