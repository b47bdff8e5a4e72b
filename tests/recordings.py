"""A small process with no model at hand: a pump fills a tank, whose outflow is also measured."""

import numpy as np
from scipy.signal import lfilter

import residgen

NAMES = ("pump", "inflow", "level", "outflow", "spare", "air")


def process(samples, seed):
    """Return columns by name: one on/off, three related, one constant and one unrelated."""
    generator = np.random.default_rng(seed)
    noise = generator.normal(size=(5, samples))
    pump = (generator.random(samples // 25 + 1) < 0.5).repeat(25)[:samples].astype(float)
    level = 1.5 + lfilter([0.2], [1, -0.8], pump - 0.5)
    return {
        "pump": pump,
        "inflow": 12 * pump + 0.1 * noise[0],
        "level": level + 0.02 * noise[1],
        "outflow": 4 * level + 0.05 * noise[2],
        "spare": np.full(samples, 3.0),
        "air": 20 + lfilter([0.3], [1, -0.9], noise[3]),
    }


def readings(samples, seed):
    return np.column_stack(list(process(samples, seed).values()))


def data_spec(train, names=NAMES, **tables):
    model = residgen.Model.from_data(names, sample_time=1.0)
    return residgen.Spec(model, traces=residgen.Traces([train]), **tables)
