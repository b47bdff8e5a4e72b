"""Putting generated files into a folder, all or none, without losing anything of the user's."""

from __future__ import annotations

import hashlib
import logging
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from synth.errors import InputError

log = logging.getLogger(__name__)

MANIFEST = "SHA256SUMS"
"""Lists what a build wrote, so that the next can tell it from the user's files."""


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """Give a temporary folder for files that will be moved into ``parent``.

    It has ordinary permissions. Those of `tempfile` are for the owner alone, and on Windows a file
    inherits them and keeps them when it is moved.
    """
    folder = parent / f".residgen-{secrets.token_hex(4)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    """Write texts by relative path, with the same bytes on every system."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def refuse_to_overwrite(folder: Path, files: Mapping[str, str]) -> None:
    """Raise if ``folder`` holds something else under one of these names."""
    for name, text in files.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(f"{path} exists and would be overwritten. Choose another folder.")


def install(folder: Path, files: Mapping[str, str], *, earlier_build: bool) -> None:
    """Replace the earlier build in ``folder``, if any, by ``files``.

    A generated file that the user has edited is kept beside the new one, as ``NAME.orig``. One
    that is no longer generated is removed only if it is unchanged.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the build.")
    listing = "".join(f"{_digest(files[name].encode())}  {name}\n" for name in sorted(files))
    files = {**files, MANIFEST: listing}
    listed = _listed(folder) if earlier_build else {}
    if not earlier_build or listed:
        ours = {*listed, MANIFEST} if listed else set()
        refuse_to_overwrite(folder, {name: files[name] for name in files.keys() - ours})
    folder.mkdir(parents=True, exist_ok=True)
    untouched = {name for name, digest in listed.items() if _file_digest(folder / name) == digest}
    with staging_folder(folder) as staging:
        new, old = staging / "new", staging / "old"
        write_files(new, files)
        moves = [(folder / name, old / name) for name in sorted(untouched - files.keys())]
        edited = []
        for name in sorted(files):
            path = folder / name
            if path.is_file() and _file_digest(path) == _digest(files[name].encode()):
                continue
            if name in untouched or (name == MANIFEST and path.exists()):
                moves.append((path, old / name))
            elif path.exists():
                edited.append((path, _free_name(path)))
                moves.append(edited[-1])
            moves.append((new / name, path))
        _move_all(moves)
    for path, kept in edited:
        log.warning("%s had been edited; your version is kept as %s.", path, kept.name)
    for name in untouched - files.keys():
        with suppress(OSError):
            (folder / name).parent.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            shutil.move(destination, source)
        raise


def _listed(folder: Path) -> dict[str, str]:
    """Return the earlier build's digests by name; names that leave the folder do not count."""
    path = folder / MANIFEST
    lines = (
        path.read_text(encoding="utf-8", errors="replace").splitlines() if path.is_file() else []
    )
    entries = (line.partition("  ") for line in lines)
    return {
        name: digest
        for digest, _, name in entries
        if name and not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def _free_name(path: Path) -> Path:
    names = (f"{path.name}.orig{number or ''}" for number in count())
    return next(one for name in names if not (one := path.with_name(name)).exists())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_digest(path: Path) -> str | None:
    return _digest(path.read_bytes()) if path.is_file() else None
