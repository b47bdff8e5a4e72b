"""Progress in the log, once a job turns out to be long."""

from __future__ import annotations

import logging
import time
from contextlib import AbstractContextManager

from synth.model.progress import listening

PATIENCE, INTERVAL = 10.0, 3.0
"""Seconds of work before the first line, unless a step is known to be slow, and between lines."""

log = logging.getLogger(__name__)


def narrated() -> AbstractContextManager[None]:
    """Log the steps of the analysis or synthesis within this block."""
    due = time.process_time() + PATIENCE

    def tell(step: str, slow: bool) -> None:
        nonlocal due
        if slow or time.process_time() >= due:
            log.info("%s ...", step)
            due = time.process_time() + INTERVAL

    return listening(tell)
