import math

import pytest

from residgen import InputError
from residgen.actions.labelling import Labelling


def marks(labels, **given):
    labelling = Labelling("state", **given)
    found = [labelling(label) for label in labels]
    labelling.check("trace.csv")
    return ["?" if math.isnan(one) else one for one in found]


@pytest.mark.parametrize(
    ("labels", "given", "expected"),
    [
        ([0.0, 3.0, 0.002], {}, [0, 1, 1]),
        ([1.0], {}, [1]),
        (["normal", "attack"], {}, [0, 1]),
        ([1.0, -1.0], {"attack": "-1"}, [0, 1]),
        ([-999.0, 1.0], {"attack": 1}, [0, 1]),
        ([-999.0, 1.0], {"unlabelled": "-999"}, ["?", 1]),
        (
            ["run", "dos", "mitm", "tbd"],
            {"attack": ["DoS", "MITM"], "unlabelled": "TBD"},
            [0, 1, 1, "?"],
        ),
    ],
)
def test_labels_that_are_plain_or_explained_are_read(labels, given, expected):
    assert marks(labels, **given) == expected


@pytest.mark.parametrize(
    "labels",
    [[1.0, -1.0], [1.0, 2.0], [0.0, 1.0, -1.0], [-1.0], [0.0, -999.0], ["normal", "a ttack"]],
)
def test_ambiguous_labels_stop_with_the_way_out(labels):
    with pytest.raises(InputError, match="--attack VALUE"):
        marks(labels)


def test_a_misspelt_attack_is_not_taken_for_a_clean_trace():
    with pytest.raises(InputError, match='holds "attack", "normal", and never "atack"'):
        marks(["normal", "attack"], attack="atack")
