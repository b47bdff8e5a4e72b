"""Checks that every reader of users' files shares."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from synth.errors import InputError, ResidgenError, closest

#: The most that a reader which cannot stream may unpack.
MAX_LOADED_BYTES = 2 * 2**30


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a path that is absent, is no ordinary file, is empty or is too large."""
    if not path.exists():
        others = [other.name for other in path.parent.glob("*")]
        raise InputError(f"{path}: no such file{closest(path.name, others)}.")
    if not path.is_file():
        raise InputError(f"{path}: this is a folder or a pipe. Name a file.")
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty.")
    check_size(path, path.stat().st_size, max_bytes)


def check_size(path: Path, size: int, max_bytes: int = MAX_LOADED_BYTES) -> None:
    """Refuse content of more than ``max_bytes``."""
    if size > max_bytes:
        raise InputError(
            f"{path}: it holds {size / 2**30:.3g} GiB, and the limit for this kind of file is "
            f"{max_bytes / 2**30:.3g} GiB. Split it, or save only what is needed."
        )


def check_unpacked_size(path: Path) -> None:
    """Refuse a ZIP archive that would unpack to too much."""
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))


def sibling(path: Path, name: str) -> Path | None:
    """Return the file of this name beside ``path``, in any letter case, as Windows would."""
    if path.with_name(name).is_file():
        return path.with_name(name)
    return min(
        (one for one in path.parent.iterdir() if one.name.lower() == name.lower()), default=None
    )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (ResidgenError, PermissionError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{path}: the file is damaged or is not {kind} ({cause}). Export it again."
        ) from error
