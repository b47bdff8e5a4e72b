from dataclasses import replace

import numpy as np
import pytest

import residgen
from synth.detector.reference import Reference
from tests.plants import random_matrices, simulate, spec_of

PLANT = random_matrices(2, outputs=8)
SPEC = spec_of(PLANT)


def pruned_to(products):
    return residgen.design(replace(SPEC, filter=replace(SPEC.filter, max_products=products)))


def test_each_point_of_the_trade_off_can_be_built_and_stays_decoupled():
    points = residgen.design(SPEC).evidence.trade_off
    assert points[0].products == 3 * 9 + 2 and len(points) >= 4
    for point in points[1:4]:
        record = pruned_to(point.products)
        (residual,) = record.design.residuals
        assert np.count_nonzero(residual.rows) + residual.degree == point.products
        assert record.margin == pytest.approx(point.margin, 1e-3)
        exact = simulate(PLANT, 200, 3)[:, record.model.columns(record.design.signal_names)]
        assert Reference(record.design).process(exact).energy.max() < 1e-8 * residual.threshold
    assert points[2].margin > 0.8 * points[0].margin


def test_too_few_products_are_refused_with_a_number_that_works():
    with pytest.raises(residgen.NoFilterError, match=r"Set max_products = (\d+)") as refusal:
        pruned_to(1)
    assert pruned_to(int(str(refusal.value).split("= ")[-1].split(",")[0])).margin > 0
