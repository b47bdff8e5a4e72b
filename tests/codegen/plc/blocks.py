"""The emitted blocks, as a PLC program would use them."""

import re

import numpy as np

from codegen.exact.raw_engine import Outputs
from codegen.options import CodeOptions
from codegen.plc.plc_files import plc_files
from codegen.program import lower_all
from tests.codegen.plc.evaluator import load

FORMS = ("f64", "f32", "q31", "q15", "q31_dint", "q15_dint")


def source(design, form, *ends):
    """Return the text of the files of one form; the detector's when no ending is given."""
    files = plc_files(lower_all(design, CodeOptions(formats=(form[:3],))))
    return "".join(files[f"plc/{design.name}_{form}{end}"] for end in ends or [".st"])


def pins(block, pattern):
    """Return the names of the block's inputs and outputs that match, in their order."""
    wired = (n for n, v in block.variables.items() if v.section in ("input", "output"))
    return [name for name in wired if re.fullmatch(pattern, name)]


def step(block, program, inputs):
    """Call a detector once for each row of inputs, and return what its outputs were."""
    outputs, readings = Outputs.zeros(program, len(inputs)), pins(block, "IN_.*")
    tails = [name.removeprefix("RESIDUAL") for name in pins(block, "RESIDUAL.*")]
    for sample, row in enumerate(inputs.tolist() if program.format.fixed else inputs):
        seen = block(RESET=False, **dict(zip(readings, row, strict=True)))
        assert seen["STATUS"] == np.dot(
            [seen["ALARM"], seen["INVALID"], seen["STARTING"]], [1, 2, 4]
        )
        outputs.status[sample], outputs.alarms[sample] = seen["STATUS"], seen["ALARMS"]
        outputs.channel[sample] = seen["CHANNEL"]
        outputs.residual[sample] = [seen[f"RESIDUAL{tail}"] for tail in tails]
        outputs.energy[sample] = [_energy(seen, f"ENERGY{tail}") for tail in tails]
    return outputs


def _energy(seen, name):
    if name in seen:
        return seen[name]
    return seen[f"{name}_HIGH"] * 2**32 + seen[f"{name}_MIDDLE"] * 2**16 + seen[f"{name}_LOW"]


def selftest(text):
    """Run the last block of the text until it is done; return it, and the number of calls."""
    block, calls = load(text), 1
    while not block()["DONE"]:
        calls += 1
    return block, calls
