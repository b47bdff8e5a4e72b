import pytest

from residgen.traces import TraceOptions, read_blocks
from residgen.traces.steps.blending import STRAIGHT
from synth.training.recording import by_run, joined


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a trace and return its path."""

    def save(content, name="trace.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def runs():
    """Read a trace, and return one block for each run."""

    def read(source, signals=("a",), sample_time=1.0, blending=STRAIGHT, labels=None, **options):
        blocks = read_blocks(
            source, signals, sample_time, TraceOptions(**options), blending=blending, labels=labels
        )
        return [joined(run) for run in by_run(blocks)]

    return read
