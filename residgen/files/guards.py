"""Checks that every reader of users' files shares."""

from __future__ import annotations

import errno
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from synth.errors import InputError, MissingToolError, ResidgenError, closest

#: The most that a reader which cannot stream may unpack.
MAX_LOADED_BYTES = 2 * 2**30

_NOT_THE_CONTENT = (errno.EACCES, errno.EPERM, errno.EIO, errno.ENOENT, errno.ENOSPC, errno.EMFILE)
#: How a file starts, the kinds of file that start so, and what it is otherwise.
_CONTENTS = (
    (rb"version https://git-lfs", "^$", "a pointer of Git LFS. Run: git lfs pull"),
    (rb"\xd0\xcf\x11\xe0", "^$", "an old or encrypted Office file. Save it as a plain .xlsx."),
    (rb"Octave-1-|\x89HDF", "^$", "HDF5 or Octave's own binary. In Octave, use: save -v7 file.mat"),
    (rb"\x93NUMPY", "^$", "one bare array. Save it with a name, by numpy.savez."),
    (rb"PK\x03\x04", "Excel|NumPy", "a ZIP archive. Unpack it, or correct its extension."),
    (rb"\x1f\x8b", "text", "compressed with gzip. Unpack it."),
    (rb"MATLAB|PAR1", ".", ""),  # these only begin like text
    (rb"\s*<", "text", "a web page or XML. Export it again, as CSV."),
    (rb"[^\0-\x08]+$", "text", "text. Name a table .csv; save matrices with: save -v7 file.mat"),
)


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
    """Turn whatever a format's library raises into an error that says what the file seems to be.

    The library's own words stay with the chained exception: they rarely name the cause.
    """
    try:
        yield
    except ResidgenError:
        raise
    except ImportError as error:
        raise MissingToolError(
            f'{path}: reading {kind} needs the package "{error.name or "?"}", which cannot be '
            "imported. Install it again. The file may well be sound."
        ) from error
    except MemoryError as error:
        raise InputError(
            f"{path}: there is not enough memory for what it declares. Save only what is needed."
        ) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NOT_THE_CONTENT:
            raise
        raise InputError(f"{path}: {_diagnosis(path, kind)}") from error


def _diagnosis(path: Path, kind: str) -> str:
    with path.open("rb") as stream:
        start = stream.read(512)
    for pattern, own_kinds, what in _CONTENTS:
        if re.match(pattern, start, re.DOTALL):
            if re.search(own_kinds, kind):
                break
            return f"this is not {kind}, but {what}"
    return f"the file is damaged, is cut short or is not {kind}. Copy or export it again."
