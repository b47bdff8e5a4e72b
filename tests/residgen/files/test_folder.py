import shutil

from residgen.files.folder import install


def test_files_come_from_a_folder_with_ordinary_permissions(tmp_path, monkeypatch):
    """On Windows, a file keeps what it inherited from the folder in which it was made."""
    folder, modes, move = tmp_path / "out", set(), shutil.move

    def watched(source, destination):
        modes.update(one.stat().st_mode for one in source.parents if folder in one.parents)
        move(source, destination)

    monkeypatch.setattr(shutil, "move", watched)
    install(folder, {"c/code.c": "int x;"}, earlier_build=False)
    assert modes == {folder.stat().st_mode}
    assert sorted(path.name for path in folder.iterdir()) == ["SHA256SUMS", "c"]
