import shutil

import pytest

SCENARIOS = """
[plant]
kind = "linear"
spec = "spec.toml"

[[event]]
kind = "random_load"
sigma = { load = 0.005 }

[[scenario]]
name = "quiet"
duration = 6

[[scenario]]
name = "weakest"
duration = 6
within = 0.7
event = [{ kind = "weakest", start = 4.5 }]

[[scenario]]
name = "lost"
duration = 5
expect = "invalid"
event = [{ kind = "lost", start = 4.9, signals = ["power"] }]
"""


@pytest.fixture
def bench(starter, tmp_path):
    """A copy of the starter project, with "scenarios.toml" beside its spec."""
    folder = shutil.copytree(starter, tmp_path / "bench")
    (folder / "scenarios.toml").write_text(SCENARIOS)
    return folder
