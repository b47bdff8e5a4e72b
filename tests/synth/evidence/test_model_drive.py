from dataclasses import replace

import numpy as np
import pytest

import residgen
from codegen.exact.precision import precision
from codegen.program import lower
from synth.evidence.model_drive import check_quiet, drives
from tests.hard_plants import hard_plant
from tests.plants import model_of, random_matrices, simulate, spec_of

FIXED = residgen.FilterSettings(degree=3, pole=0.8)


def with_a_row_off(design, column, share):
    rows = design.residuals[0].rows.copy()
    rows[-1, column] *= 1 + share
    return replace(design, residuals=(replace(design.residuals[0], sections=rows),))


@pytest.mark.parametrize("kind", ["stable", "unstable", "integrating", "oversampled"])
def test_a_design_that_its_own_model_alarms_is_refused(kind):
    record = residgen.design(hard_plant(kind, 1, order=3).spec(400, filter=FIXED))
    design = record.design
    ranges = [signal.full_scale for signal in design.signals]
    usage = [np.abs(one.readings / ranges).max() for one in drives(design, record.model)]
    assert usage == pytest.approx([0.95] * len(usage))
    for column in (0, -1):
        with pytest.raises(
            residgen.CheckError, match=r"not quiet on its own model.*not of the plant"
        ):
            check_quiet(with_a_row_off(design, column, 0.5), record.evidence, record.model)


def test_a_model_without_states_is_driven_too():
    spec = spec_of(random_matrices(0))
    model = spec.model
    plain = residgen.Model.from_polynomials(
        model.H, model.L, model.F, sample_time=1.0, signals=model.signals, faults=model.faults
    )
    record = residgen.design(replace(spec, model=plain))
    with pytest.raises(residgen.CheckError, match="not quiet"):
        check_quiet(with_a_row_off(record.design, 0, 0.1), record.evidence, plain)


def test_rounding_that_small_recordings_hide_is_warned_of_and_gets_no_credit():
    plant = random_matrices(0, states=2, outputs=2, loads=0, faults=1)
    runs = [1e-3 * simulate(plant, 600, seed, noise=0.3) for seed in (1, 2)]
    signals = tuple(residgen.Signal(name, 32.0) for name in model_of(plant).signals)
    record = residgen.design(
        spec_of(plant, traces=residgen.Traces(runs[:1], runs[1:]), signals=signals, filter=FIXED)
    )
    motion = drives(record.design, record.model)
    coarse, fine = (precision(lower(record.design, name), motion) for name in ("q15", "q31"))
    assert "rate of false alarms does not hold in q15" in coarse.warnings[0]
    assert coarse.rounding > precision(lower(record.design, "q15")).rounding
    assert (fine.warnings, coarse.margin_kept < fine.margin_kept <= 1) == ((), True)
