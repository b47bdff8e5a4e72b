"""The evaluator must refuse what a strict PLC refuses, or the other tests prove nothing."""

import numpy as np
import pytest

from tests.codegen.plc.evaluator import Refused, load

DECLARATIONS = """
VAR_INPUT given : INT; END_VAR
VAR CONSTANT PAIR : ARRAY[0..1] OF INT := [INT#32767, INT#-7]; END_VAR
VAR i : INT; d : DINT; x : REAL; y : LREAL; b : BOOL; list : ARRAY[0..1] OF INT; END_VAR
"""


def run(body, declarations=DECLARATIONS):
    return load(f"FUNCTION_BLOCK f {declarations} {body} END_FUNCTION_BLOCK")()


@pytest.mark.parametrize(
    ("body", "name", "value"),
    [
        ("i := PAIR[1] / INT#2;", "I", -3),
        ("i := pair[1] MOD INT#2;", "I", -1),
        ("i := INT#9 - INT#3 - INT#2 * INT#2;", "I", 2),
        ("b := TRUE OR TRUE AND FALSE;", "B", True),
        ("x := REAL#16777216.0 + REAL#1.0;", "X", np.float32(2**24)),
        ("y := LREAL#16777216.0 + LREAL#1.0;", "Y", 2**24 + 1),
        ("FOR i := INT#1 TO INT#4 DO d := d + INT_TO_DINT(i); END_FOR;", "D", 10),
    ],
)
def test_it_computes_as_the_standard_says(body, name, value):
    assert run(body)[name] == value


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("d := i;", "is INT, not DINT"),
        ("y := y * x;", "is REAL, not LREAL"),
        ("x := x * 0.5;", "has no type"),
        ("i := INT#32768;", "overflows INT"),
        ("i := PAIR[0] + INT#1 - INT#1;", "overflows INT"),
        ("d := LINT_TO_DINT(LINT#2147483648);", "overflows DINT"),
        ("i := i AND i;", "AND does not take INT"),
        ("IF i THEN b := TRUE; END_IF;", "is INT, not BOOL"),
        ("list[i - INT#1] := i;", "out of bounds"),
        ("b := FALSE AND (list[2] = i);", "out of bounds"),
        ("given := i;", "cannot be written"),
        ("PAIR[0] := i;", "cannot be written"),
        ("z := i;", "not declared"),
        ("FOR i := INT#0 TO INT#0 DO b := TRUE; END_FOR;", "one turn"),
        ("b := b AND_THEN b;", "Unexpected"),
        ("b := b; // a vendor's comment\n", "Unexpected"),
        ("b := b; (* (* *)", "Unexpected"),
    ],
)
def test_it_refuses_a_statement(body, cause):
    with pytest.raises(Refused, match=cause):
        run(body)


@pytest.mark.parametrize("second", ["A", "a__b", "b_"])
def test_it_refuses_a_name(second):
    with pytest.raises(Refused, match=r"declared twice|no identifier"):
        run("a := TRUE;", f"VAR a : BOOL; {second} : BOOL; END_VAR")
