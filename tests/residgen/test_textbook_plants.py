"""Three plants that are unlike their models, designed from their specs unchanged and run in q31."""

import numpy as np
import pandas as pd
import pytest

import residgen
from tests.support import shared

TIME_IN_ALARM = {
    "tank": {"leak": 0.9, "bias": 0.9, "drift": 0.7},
    "motor": {"bias": 0.0},
    "column": {"bias": 0.0},
}


@pytest.mark.parametrize("plant", TIME_IN_ALARM)
def test_a_plant_is_quiet_when_clean_and_alarms_in_every_run_of_a_fault(plant, tmp_path):
    spec = residgen.load_spec(
        shared(f"cases/{plant}/{plant}.toml"), {"codegen": {"formats": ["q31"]}}
    )
    build = residgen.build(spec, tmp_path)
    assert not residgen.run(build, shared(f"cases/{plant}/clean.csv.gz"), "q31").alarm.any()
    for fault, least in TIME_IN_ALARM[plant].items():
        trace = pd.read_csv(shared(f"cases/{plant}/{fault}.csv.gz"))
        alarm, attacked = residgen.run(build, trace, "q31").alarm, trace["attacked"] > 0
        assert not np.any(alarm & ~attacked)
        assert pd.Series(alarm)[attacked].groupby(trace["run"]).mean().min() > least
