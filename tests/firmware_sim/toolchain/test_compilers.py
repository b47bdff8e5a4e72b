import re
import sys

import pytest

from firmware_sim.toolchain.compilers import CodeError, host_compiler
from firmware_sim.toolchain.host import isolated_library, load_library
from synth.errors import InputError
from tests.support import tool

SOURCE = """#include <stdint.h>
static int32_t hidden(void) { return ANSWER; }
int32_t answer(void)
{
    return hidden();
}
#if 0
int32_t left_out(void) { return 0; }
#endif
"""


@pytest.fixture
def source(tmp_path):
    (tmp_path / "code.c").write_text(SOURCE)
    return tmp_path / "code.c"


def installed_as(folder, name, program):
    path = folder / "Program Files (x86)" / name
    path.parent.mkdir()
    path.symlink_to(tool(program))
    return path


@pytest.mark.parametrize("form", ["{} -DANSWER=42", '"{}" "-DANSWER=40 + 2"'])
def test_cc_may_name_a_path_with_spaces_and_carry_options(tmp_path, monkeypatch, source, form):
    monkeypatch.setenv("CC", form.format(installed_as(tmp_path, "my cc", "gcc")))
    assert load_library([source]).call("answer") == 42


def test_on_windows_a_backslash_in_cc_is_part_of_a_path(tmp_path, monkeypatch):
    program = installed_as(tmp_path, "CL.EXE", "gcc")
    monkeypatch.setenv("CC", rf'"{program}" -IC:\O' + r"""'Neil\inc -I"C:\a b" """)
    monkeypatch.setattr("shutil.which", lambda name: name == str(program) or None)
    monkeypatch.setattr(sys, "platform", "win32")
    compiler = host_compiler()
    assert compiler.command == (str(program), r"-IC:\O'Neil\inc", r"-IC:\a b")
    assert compiler.dialect == "cl"


def test_an_open_quote_in_cc_is_reported(monkeypatch):
    monkeypatch.setenv("CC", '"gcc')
    with pytest.raises(InputError, match="CC has a quote that is not closed"):
        host_compiler()


@pytest.mark.parametrize(("name", "options"), [("clang", "-nostdlib"), ("clang-cl", "-Zl")])
def test_a_dll_for_microsofts_linker_exports_its_functions(
    tmp_path, monkeypatch, source, name, options
):
    tool("lld-link")
    program = installed_as(tmp_path, name, "clang")
    monkeypatch.setenv("CC", f"{program} --target=x86_64-pc-windows-msvc -fuse-ld=lld {options}")
    monkeypatch.setenv("LINK", "-noentry")  # Microsoft's C library is not here
    (tmp_path / "current").mkdir()
    monkeypatch.chdir(tmp_path / "current")
    dll = host_compiler().library([source], tmp_path, ["-O0", "-DANSWER=1", "-fno-math-errno"])
    # Its table of exports is the only place where a DLL has names.
    assert re.findall(rb"answer|hidden|left_out", dll.read_bytes()) == [b"answer"]
    assert list((tmp_path / "current").iterdir()) == []


def test_a_function_that_is_not_exported_is_no_crash(source):
    flags = ["-DANSWER=1", "-fvisibility=hidden"]
    with isolated_library([source], flags) as isolated:
        for library in (isolated, load_library([source], flags)):
            with pytest.raises(CodeError, match=r"^the compiled library does not export answer"):
                library.call("answer")
