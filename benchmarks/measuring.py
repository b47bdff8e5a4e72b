"""What the benchmarks share: finding a case, measuring a job, and printing a table for the docs."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from threadpoolctl import threadpool_limits

from tests.support import SHARED


def case(name):
    """Return a path among the reference cases, or stop with the reason."""
    if not (SHARED / "cases" / name).exists():
        raise SystemExit(f"skipped: ../shared/cases/{name} is absent")
    return SHARED / "cases" / name


def timed(job, *arguments):
    """Return a job's CPU seconds on one thread, and its result."""
    with threadpool_limits(1):
        start = time.process_time()
        result = job(*arguments)
        return time.process_time() - start, result


def in_new_process(job, *arguments):
    """Return a job's CPU seconds and its peak of resident megabytes."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_time_and_memory, job, *arguments).result()


def _time_and_memory(job, *arguments):
    seconds, _ = timed(job, *arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def heading(*titles):
    """Start a Markdown table."""
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
