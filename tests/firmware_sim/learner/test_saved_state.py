import subprocess
import zlib
from dataclasses import replace

import numpy as np
import pytest

from codegen.learner.learner_events import Restoration
from codegen.learner.learner_files import source_names
from codegen.learner.plan import make_plan
from codegen.learner.saving import SavedState
from codegen.program import FORMATS
from tests.codegen.harnesses import write_harness
from tests.learners import commissioned, learning_design, shifted, write_learner
from tests.support import tool


@pytest.fixture(scope="module")
def taught(new_learner):
    learner = new_learner()
    learner.process(shifted(700, seed=5))
    assert learner.report().retrained
    return learner


def energies(learner):
    learner.reset()
    return learner.process(shifted(100, seed=6)).energy


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.parametrize("name", FORMATS)
def test_a_saved_state_brings_the_filter_back_in_any_format(new_learner, taught, name):
    block, learner, same = taught.save(), new_learner(name), new_learner()
    same.state[:] = taught.state
    assert learner.restore(block) is Restoration.RESTORED
    assert learner.save() == block
    assert learner.report().threshold == taught.report().threshold
    rounding = learner.report().threshold * (0.1 if name == "q15" else 1e-3)
    assert energies(learner) == pytest.approx(energies(same), abs=rounding)


def test_every_torn_or_corrupt_block_is_refused(new_learner, taught):
    block, learner = taught.save(), new_learner()
    cut = [block[:size] for size in range(len(block))]
    torn = [start + b"\xff" * (len(block) - len(start)) for start in cut]
    flipped = [
        block[:i] + bytes([byte ^ 1 << i % 8]) + block[i + 1 :] for i, byte in enumerate(block)
    ]
    for damaged in {*cut, *torn, *flipped} - {block}:
        assert learner.restore(damaged) is Restoration.DAMAGED
    assert np.array_equal(energies(learner), energies(new_learner()))


def test_a_block_of_another_design_or_version_is_refused(new_learner, taught):
    block, learner = taught.save(), new_learner()
    state = SavedState.unpack(block, make_plan(commissioned()))
    other = state.pack(make_plan(learning_design(samples=1400)))
    assert learner.restore(other) is Restoration.FOREIGN
    assert learner.restore(sealed(block[:4] + b"\x02" + block[5:-4])) is Restoration.FOREIGN
    assert not learner.report().retrained


@pytest.mark.parametrize(
    "change",
    [
        lambda state: {"levels": np.float32([3.1])},
        lambda state: {"levels": np.float32([np.nan])},
        lambda state: {"z": 0.01 * state.z},
        lambda state: {"z": 1e30 * state.z},
        lambda state: {"triangle": -state.triangle},
        lambda state: {"turn": 1000},
        lambda state: {"retrained": 3},
    ],
)
def test_a_whole_block_that_breaks_a_limit_is_refused(new_learner, taught, change):
    plan, learner = make_plan(commissioned()), new_learner()
    state = SavedState.unpack(taught.save(), plan)
    assert learner.restore(replace(state, **change(state)).pack(plan)) is Restoration.UNSAFE
    assert np.array_equal(energies(learner), energies(new_learner()))


def test_a_big_endian_machine_reads_learns_and_writes_the_same_bytes(new_learner, taught, tmp_path):
    learner, block = new_learner(), taught.save()
    program, inputs = learner.program, learner.encode(shifted(600, seed=6))
    write_learner(tmp_path, commissioned())
    main = write_harness("restore.c", tmp_path, program=program, inputs=inputs.tolist())
    compiler = [tool("powerpc-linux-gnu-gcc"), "-O1", "-static"]
    subprocess.run([*compiler, main, *source_names([program])], cwd=tmp_path / "c", check=True)
    run = subprocess.run([tool("qemu-ppc"), tmp_path / "c/a.out"], input=block, capture_output=True)
    learner.restore(block)
    learner.step(inputs)
    assert (run.returncode, run.stdout) == (0, learner.save())
    assert run.stdout != block
