"""The Jinja environment that every emitter shares."""

from __future__ import annotations

import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from jinja2.bccache import Bucket, BytecodeCache, FileSystemBytecodeCache

from codegen.c_text import (
    c_comment,
    c_string,
    column_label,
    rounded_up,
    signal_description,
    signal_label,
)
from codegen.formats.number_format import bit_patterns


@cache
def environment() -> Environment:
    """Return the environment. XML and HTML templates escape their values; no others do."""
    shared = Environment(
        loader=PackageLoader("templates", ""),
        autoescape=select_autoescape(["html.j2", "xml.j2"], default_for_string=False),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        bytecode_cache=_compiled_templates(),
    )
    shared.filters.update(
        bit_patterns=bit_patterns,
        c_comment=c_comment,
        c_string=c_string,
        column_label=column_label,
        rounded_up=rounded_up,
        signal_label=signal_label,
        signal_description=signal_description,
    )
    return shared


def _compiled_templates() -> BytecodeCache | None:
    """Compiling the templates is a third of a small build, so Jinja keeps them for the next.

    They lie in a temporary folder of the user's own, under the checksum of their source.
    """
    options = zlib.crc32(Path(__file__).read_bytes())
    try:
        return _OptionalCache(pattern=f"residgen-{options:08x}-%s.cache")
    except (OSError, RuntimeError):
        return None


class _OptionalCache(FileSystemBytecodeCache):
    def dump_bytecode(self, bucket: Bucket) -> None:
        """A full disk, or a folder that was cleared meanwhile, must not stop a build."""
        with suppress(OSError):
            super().dump_bytecode(bucket)


def render(template: str, **values: object) -> str:
    """Return the text that a template in ``templates/`` makes."""
    return environment().get_template(template).render(values)
