import subprocess
import sys

import pytest


@pytest.mark.parametrize("name", ["synth", "codegen", "templates", "firmware_sim"])
def test_a_users_module_with_one_of_our_names_is_named_in_the_error(name, tmp_path):
    own = tmp_path / f"{name}.py"
    own.write_text("import residgen\nresidgen.build\n")
    command, script = (
        subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        for arguments in (["-m", "residgen", "init", "plant"], [own])
    )
    message = f'{own} hides residgen\'s own package "{name}". Rename it'
    assert command.returncode == 2 and command.stderr.startswith(f"error: {message}")
    assert f"ImportError: {message}" in script.stderr


def test_a_users_plain_folder_with_one_of_our_names_does_no_harm(tmp_path):
    (tmp_path / "templates").mkdir()
    subprocess.run([sys.executable, "-c", "from residgen import Design"], cwd=tmp_path, check=True)
