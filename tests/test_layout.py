"""The rules of docs/architecture.md."""

import ast
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT

MAY_IMPORT = {
    "synth": {"synth"},
    "codegen": {"codegen", "synth", "templates"},
    "firmware_sim": {"firmware_sim", "codegen", "synth"},
    "residgen": {"residgen", "firmware_sim", "codegen", "synth", "templates"},
}


def nodes(package):
    for path in sorted((ROOT / package).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(package):
    found = set()
    for _, node in nodes(package):
        if isinstance(node, ast.Import):
            found |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found.add(package if node.level else node.module.partition(".")[0])
    return found


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    assert (
        imports(package) & {*MAY_IMPORT, "templates", "tests", "benchmarks"} <= MAY_IMPORT[package]
    )


def test_the_mathematics_touches_no_file_and_prints_nothing():
    assert imports("synth") - sys.stdlib_module_names == {"synth", "numpy", "scipy", "cvxpy"}
    assert not imports("synth") & {"os", "pathlib", "io", "sys", "logging"}
    calls = {
        node.func.id
        for _, node in nodes("synth")
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    }
    assert not calls & {"open", "print"}


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        line
        for name, lines in project["optional-dependencies"].items()
        if name != "dev"
        for line in lines
    ]
    declared = {
        canonicalize_name(Requirement(line).name) for line in project["dependencies"] + extras
    }
    providers = metadata.packages_distributions()
    for module in (
        set().union(*map(imports, MAY_IMPORT))
        - sys.stdlib_module_names
        - {*MAY_IMPORT, "templates"}
    ):
        assert {canonicalize_name(name) for name in providers[module]} & declared, module


def test_no_reader_unpickles():
    package = "residgen"
    assert not imports(package) & {"pickle", "marshal", "shelve"}
    allowed = [
        str(path)
        for path, node in nodes(package)
        if isinstance(node, ast.keyword)
        and node.arg == "allow_pickle"
        and ast.unparse(node.value) != "False"
    ]
    assert allowed == []
