"""A small plant whose conditions change after commissioning, and its retraining detector."""

from functools import cache

import numpy as np

import residgen
from codegen.c.c_files import c_files
from codegen.learner.learner_files import learner_files
from codegen.program import lower_all
from residgen.files.folder import write_files
from tests.plants import mismatched, random_matrices, simulate, spec_of

PLANT = random_matrices(0, outputs=6)
NOISE = 0.01
RETRAIN = residgen.LearningSettings(enabled=True, memory=2000)


def learning_design(**fields):
    """Return a design with a learner; `fields` are those of `spec_of`."""
    return residgen.design(spec_of(PLANT, **{"retrain": RETRAIN} | fields)).design


commissioned = cache(learning_design)


def write_learner(folder, design, options=None):
    """Write a design's detector and learner into `folder`/c, and return the folder."""
    options = options or residgen.CodeOptions()
    write_files(
        folder, c_files(lower_all(design, options)) | learner_files(lower_all(design, options))
    )
    return folder


def as_commissioned(samples, seed):
    """Return readings under the conditions of the training data."""
    return simulate(mismatched(PLANT), samples, seed, noise=NOISE)


def shifted(samples, seed):
    """Return readings with a new interference, common to the sensors, that raises no alarm."""
    hum = np.sin(0.3 * np.arange(samples))[:, None] * [1, -1, 1, 1, -1, 1, 0]
    return as_commissioned(samples, seed) + 0.014 * hum


def attack(samples, f):
    """Return what a step attack adds to the readings."""
    return simulate(PLANT, samples, f=f)
