import numpy as np
import pytest

from codegen.plc.st_text import literal


@pytest.mark.parametrize(
    ("type_name", "value", "text"),
    [
        ("REAL", 0.1, "REAL#0.1"),
        ("REAL", 1e-5, "REAL#1.0E-5"),
        ("LREAL", -1e22, "LREAL#-1.0E22"),
        ("LREAL", 0, "LREAL#0.0"),
        ("DINT", -7, "DINT#-7"),
        ("WORD", 255, "WORD#16#00FF"),
    ],
)
def test_a_constant_has_a_type_and_a_real_one_a_point(type_name, value, text):
    assert literal(type_name, value) == text


def test_a_real_survives_being_read_as_an_lreal_first():
    value = np.uint32(0x15AE43FD).view(np.float32)
    assert np.float32(float(str(value))) != value
    assert np.float32(float(literal("REAL", value).removeprefix("REAL#"))) == value
