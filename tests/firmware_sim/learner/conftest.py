from functools import cache

import pytest

from codegen.program import lower
from firmware_sim.learner.compiled_learner import CompiledLearner, compiled_learner
from tests.learners import commissioned, write_learner


@pytest.fixture(scope="session")
def learner_folder(tmp_path_factory):
    """The C of `tests.learners.commissioned`. Do not change it."""
    return write_learner(tmp_path_factory.mktemp("learner"), commissioned())


@pytest.fixture(scope="session")
def new_learner(learner_folder):
    """A function that gives a fresh compiled learner in a number format."""
    first = cache(lambda name: compiled_learner(learner_folder, lower(commissioned(), name)))
    return lambda name="q31": CompiledLearner(first(name).program, first(name).machine)
