import shutil

import numpy as np
import pytest
from scipy.io import savemat

import residgen

EACH = "each = { frequency = 0.002 }"


@pytest.fixture
def edited(starter, tmp_path):
    """Copy the starter, with some text of its spec replaced."""

    def copy(*replacements):
        folder = shutil.copytree(starter, tmp_path / "plant", ignore=shutil.ignore_patterns("out"))
        text = (folder / "spec.toml").read_text()
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (folder / "spec.toml").write_text(text)
        return folder / "spec.toml"

    return copy


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("degree = 2", "degre = 2", 'unknown key "degre" in [filter] (closest: "degree")'),
        ("[alarm]", "[alarms]", 'unknown key "alarms" (closest: "alarm")'),
        ('"margin"', '"margn"', '(closest: "margin")'),
        ("degree = 2", "degree = 2.5", 'filter.degree must be a whole number or "auto", not 2.5'),
        ("degree = 2", "degree = 500", "[filter] degree is 500; it must be from 0 to 20"),
        ("window = 20", "window = 0", "[filter] window is 0"),
        ("pole = 0.8", "pole = 1.0", "pole is 1, which makes the filter unstable"),
        ("pole = 0.8", "pole = nan", "filter.pole must be a finite number"),
        ("sample_time = 0.1", "", 'the key "sample_time" is missing in [model]'),
        ("sample_time = 0.1", "sample_time = 0", "sample_time is 0; it must be above zero"),
        ("Bu = [[0.0], [2.0]]", "Bu = [[0.0, 2.0]]", "Bu is 1 x 2; it must be 2 x 1"),
        ("[-40.0, -2.0]]", "[-40.0]]", "model.A has rows of different lengths"),
        (
            "[-40.0, -2.0]]",
            "[nan, -2.0]]",
            "model.A has a NaN or an infinite value at row 2, column 1",
        ),
        ('"power"]', '"frequency"]', '"frequency" stands twice'),
        (EACH, "basis = [[1.0]]\nA = [[1.0]]\nb = [0.0]", "[attack] the attack set contains zero"),
        (EACH, "basis = [[1.0]]\nA = [[0.0]]\nb = [1.0]", "[attack] the attack set is empty"),
        (EACH, "each = { frequenzy = 1 }", 'each: "frequenzy" matches none of the names'),
        (
            "{ power = 1e-3",
            "{ powr = 1e-3",
            'noise: "powr" matches none of the names (closest: "power")',
        ),
        ("frequency = 0.05", "frequency = -1", 'full_scale of "frequency" is -1'),
        ('name = "unit"', 'name = "my unit"', 'name "my unit" starts every C identifier'),
        ('["train.csv"]', '["trian.csv"]', 'no file matches "trian.csv" (closest: "train.csv"'),
        ('train = ["train.csv"]', "", "needs attack-free recordings in [traces] train"),
        ("persistence = 1", "persistence = 21", "more than [filter] window"),
        (
            "# [traces.columns]",
            '[traces.columns]\npowr = "P"',
            'no signal "powr" (closest: "power")',
        ),
    ],
)
def test_a_wrong_spec_names_the_file_the_place_and_the_cause(
    cli, edited, tmp_path, old, new, message
):
    spec = edited(old, new)
    status, out, err = cli("build", spec, "-o", tmp_path / "out")
    assert (status, out) == (2, "")
    assert err.startswith(f"error: {spec}: ")
    assert message in err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",power,", ",Power_1,", 'no column "power"'),
        ("\n1,0.3,", "\n1,0.3,NaN,0,0,0\n1,0.35,", "line 5"),
        (
            "\n1,0.3,",
            "\n1,0.3,0,77,0,0\n1,0.35,",
            '"power" is 77 at 0.3 s of run 1, outside 0 +/- 1',
        ),
    ],
)
def test_a_wrong_trace_is_named(cli, edited, tmp_path, old, new, message):
    trace = edited().with_name("train.csv")
    trace.write_text(trace.read_text().replace(old, new, 1))
    status, _, err = cli("build", trace.with_name("spec.toml"), "-o", tmp_path / "out")
    assert status == 2
    assert "train.csv" in err
    assert message in err


def test_no_filter_is_status_one(cli, edited, tmp_path):
    status, _, err = cli("build", edited("degree = 2", "degree = 0"), "-o", tmp_path / "out")
    assert status == 1
    assert "frequency = 0.002 is invisible" in err


def test_b_and_d_of_a_matlab_model_are_cut_into_inputs_disturbances_and_faults(starter, edited):
    expected = residgen.load_spec(starter / "spec.toml").model
    inline = [line for line in (starter / "spec.toml").read_text().splitlines() if "]]" in line][:5]
    spec = edited("\n".join(inline), 'file = "plant.mat"')
    A, B = [[-0.1, 0.1], [-40.0, -2.0]], [[0, -0.1, 0], [2, 0, 0]]
    savemat(
        spec.with_name("plant.mat"),
        {"A": A, "B": B, "C": np.eye(2, dtype=int), "D": np.eye(2, 3, 2)},
    )
    found = residgen.load_spec(spec).model
    for name in "HLF":
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    savemat(spec.with_name("plant.mat"), {"A": A, "B": np.ones((2, 5)), "C": np.eye(2), "D": 0})
    with pytest.raises(residgen.InputError, match=r"B in plant\.mat has 5 columns"):
        residgen.load_spec(spec)


def test_without_ranges_or_calibration_traces_both_come_from_the_training_data(edited):
    record = residgen.design(
        edited("full_scale =", "# full_scale =", "calibrate =", "# calibrate =")
    )
    assert "no full_scale is given" in record.evidence.warnings[0]
    peaks = np.abs(record.design.excerpt).max(axis=0)
    assert (4 * peaks <= [signal.full_scale for signal in record.design.signals]).all()
    assert record.evidence.residuals[0].calibration.samples <= 600


def test_training_on_the_calibration_traces_gets_a_warning(edited):
    record = residgen.design(edited('["train.csv"]', '["[tc]*.csv"]'))
    assert any("both training and calibration" in text for text in record.evidence.warnings)


def test_a_model_only_filter_needs_no_trace(edited):
    spec = edited(
        '"margin"', '"model-only"', "train =", "# train =", "calibrate =", "# calibrate ="
    )
    record = residgen.design(spec)
    assert record.margin is None
    assert record.evidence.guarantee.reach > 1


def test_a_numeric_operating_point_is_taken_off(starter):
    spec = residgen.load_spec(starter / "spec.toml")
    shifted = residgen.load_spec(
        starter / "spec.toml",
        {
            "signals": {"operating_point": {"frequency": 50.0}},
            "traces": {"columns": {"frequency": {"offset": 50.0}}},
        },
    )
    assert residgen.design(shifted).margin == pytest.approx(residgen.design(spec).margin, rel=1e-5)
