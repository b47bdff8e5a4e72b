"""The Jinja environment that every emitter shares."""

from __future__ import annotations

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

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


def render(template: str, **values: object) -> str:
    """Return the text that a template in ``templates/`` makes."""
    return environment().get_template(template).render(values)
