"""Checks of what pyproject.toml promises. Both ask the package registry, through uv.

python .ci/dependencies.py wheels    every supported system installs it without a compiler
python .ci/dependencies.py lowest    the lowest declared versions install together, and work
"""

import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = {name: lines for name, lines in PROJECT["optional-dependencies"].items() if name != "dev"}
PYTHONS = [line.split()[-1] for line in PROJECT["classifiers"] if "Python :: 3." in line]
SYSTEMS = {
    "Windows, x86-64": "x86_64-pc-windows-msvc",
    "macOS, ARM": "aarch64-apple-darwin",
    "macOS, x86-64": "x86_64-apple-darwin",
    "Linux, x86-64": "x86_64-manylinux_2_28",
    "Linux, ARM": "aarch64-manylinux_2_28",
}
# Between them, these use every dependency.
SMOKE_TESTS = [
    "tests/test_docs.py::test_a_pages_examples_run_in_order",
    "tests/firmware_sim/plants/test_cosimulation.py",
    "tests/firmware_sim/toolchain",
    "tests/firmware_sim/verification/test_cortex_m.py::test_pip_alone_is_enough",
    "tests/residgen/testbench/test_campaign.py",
    "tests/residgen/testbench/test_virtual_rtu.py",
    "tests/residgen/traces/formats/test_formats.py",
]


def requirements(extras):
    """Return the plain dependencies and those of some extras."""
    lines = PROJECT["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    return [line for line in lines if Requirement(line).name != PROJECT["name"]]


def uv(*arguments, lines=()):
    return subprocess.run(
        [sys.executable, "-m", "uv", "--quiet", *map(str, arguments)],
        input="\n".join(lines),
        capture_output=True,
        text=True,
        check=False,
    )


def resolve(lines, system, python):
    """pip would read the markers as for this machine, whatever platform it is given."""
    target = ["--python-platform", system, "--python-version", python, "--python", sys.executable]
    return uv("pip", "compile", "-", "--only-binary", ":all:", *target, lines=lines)


def wheels():
    failed = False
    for (name, system), python in product(SYSTEMS.items(), PYTHONS):
        result = resolve(requirements(EXTRAS.keys() - {"retrain"}), system, python)
        if result.returncode:
            failed, verdict = True, f"FAILS\n{result.stderr}"
        elif "cvxpygen==" in result.stdout:
            verdict = "everything"
        elif resolve(requirements(EXTRAS), system, python).returncode:
            verdict = "all but retraining"
        else:
            verdict = "all but retraining, though cvxpygen now has its wheels: widen its marker"
        print(f"{name}, Python {python}: {verdict}", flush=True)
    return failed


def at_its_lowest(line):
    requirement = Requirement(line)
    (bound,) = (one.version for one in requirement.specifier if one.operator == ">=")
    return f"{requirement.name}=={bound}" + (f"; {requirement.marker}" * bool(requirement.marker))


def lowest():
    """cvxpygen goes in without its dependencies, as docs/platforms.md advises where ecos fails."""
    pins = [*map(at_its_lowest, requirements(EXTRAS)), "pytest", "hypothesis"]
    alone = [pin for pin in pins if pin.startswith("cvxpygen")]
    others = [pin for pin in pins if pin not in alone]
    with TemporaryDirectory() as folder:
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        install = ["pip", "install", "--python", python, "-r", "-"]
        for arguments, lines in (
            (["pip", "compile", "-", "--python", sys.executable], pins),
            (["venv", "--python", sys.executable, folder], []),
            (install, others),
            ([*install, "--no-deps", "-e", ROOT], alone),
        ):
            if (result := uv(*arguments, lines=lines)).returncode:
                return result.stderr
        command = [python, "-m", "pytest", "-q", *SMOKE_TESTS]
        result = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    print(result.stdout)
    return result.returncode or "could not import" in result.stdout  # its tests were skipped


if __name__ == "__main__":
    checks = {"wheels": wheels, "lowest": lowest}
    sys.exit(checks[sys.argv[1]]() if sys.argv[1:] and sys.argv[1] in checks else __doc__)
