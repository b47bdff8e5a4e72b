import pytest

from codegen.options import CodeOptions
from codegen.program import lower_all
from firmware_sim.learner.compiled_learner import CompiledLearner, learner_sources
from firmware_sim.toolchain.host import load_library
from tests.learners import commissioned, write_learner


@pytest.fixture(scope="session")
def learner_folder(tmp_path_factory):
    """The C of `tests.learners.commissioned`. Do not change it."""
    return write_learner(tmp_path_factory.mktemp("learner"), commissioned())


@pytest.fixture(scope="session")
def new_learner(learner_folder):
    """A function that gives a fresh compiled learner in a number format."""
    programs = {one.format.name: one for one in lower_all(commissioned(), CodeOptions())}
    with learner_sources(learner_folder, list(programs.values())) as sources:
        machine = load_library(sources, ["-O0"])
    return lambda name="q31": CompiledLearner(programs[name], machine)
