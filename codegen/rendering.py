"""The Jinja environment that every emitter shares."""

from __future__ import annotations

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from codegen.formats import bit_patterns
from codegen.text import c_comment, c_string, rounded_up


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
        bit_patterns=bit_patterns, c_comment=c_comment, c_string=c_string, rounded_up=rounded_up
    )
    return shared


def render(template: str, **values: object) -> str:
    """Return the text that a template in ``templates/`` makes."""
    return environment().get_template(template).render(values)
