"""Where a long synthesis says what it is doing, to whoever listens."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, bool], None]
"""Takes the step that begins, and whether it is known to take seconds."""

LARGE = 300
"""With more equations than this, a step that works on all of them takes seconds."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def begin(step: str, equations: int = 0) -> None:
    """Say that a step begins, which works on so many equations."""
    if (listener := _listener.get()) is not None:
        listener(step, equations > LARGE)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass the steps within this block on."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
