import bz2
import gzip
import lzma
import re
from fractions import Fraction

import numpy as np
import pytest

from residgen.traces.tables import lines
from synth.errors import InputError

CLEAN = "time,a,b\n0,1234.5,-0.25\n0.5,2.125,3\n1,3.5,4e-5\n"
VALUES = [[1234.5, -0.25], [2.125, 3], [3.5, 4e-5]]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

RESAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "dos end mark": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "one decimal comma": CLEAN.replace(",", ";").replace("3.5", "3,5"),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and quotes": re.sub(r"[^,\n]+", r' "\g<0>"', CLEAN),
    "fortran": CLEAN.replace("4e-5", "0.4D-04"),
    "typeset minus": CLEAN.replace("-0", "\u22120"),
    "capitals": CLEAN.upper(),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "separator line": "sep=;\n" + GERMAN,
    "title": "Bus 3, 50 Hz, test 7\n\n" + CLEAN,
    "details": "Time,UTC\nRate,2\nRows,3\n\n" + CLEAN,
    "details in columns": "Date,Operator\n2024-01-02,Ann\n" + CLEAN,
    "groups": ",Bus 1,Bus 2\n" + CLEAN,
    "units row": f"{HEADER}\ns,MW,1\n{BODY}",
    "units in names": f"Time [s],a (MW),b in p.u.\n{BODY}",
    "milliseconds": f"{HEADER}\nms,bolts,nuts\n0,1234.5,-0.25\n500,2.125,3\n1000,3.5,4e-5\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "comment": CLEAN.replace("\n0.5", "\n# breaker opens\n0.5"),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "reversed": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split()),
    "unnamed time at the end": "a,b,\n1234.5,-0.25,0\n2.125,3,0.5\n3.5,4e-5,1\n",
    "row numbers": ",time,a,b\n0,0,1234.5,-0.25\n1,0.5,2.125,3\n2,1,3.5,4e-5\n",
    "remarks": 'time,a,b,x\n0,1234.5,-0.25,"1;2\n""é"", NaN"\n0.5,2.125,3\n1,3.5,4e-5,5" pipe\n',
    "numbers in remarks": f"{HEADER},x\n" + BODY.replace("\n", ",10 11 12 13 14 15 16 17 18\n"),
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_resaving_a_table_changes_nothing(write, runs, caplog, content):
    [run] = runs(write(content), ["a", "b"], 0.5)
    assert (run.run, run.time.tolist(), run.values.tolist()) == ("1", [0, 0.5, 1], VALUES)
    assert not caplog.messages


@pytest.mark.parametrize("remark", ["", "# this sends the rows down the careful path\n"])
def test_numbers_are_correctly_rounded(write, runs, remark):
    cells = [f"{x:.25e}" for x in np.random.default_rng(1).normal(size=200)]
    cells += ["9007199254740993", "2.2250738585072011e-308", "0.1"]
    text = "time,a\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells)) + remark
    assert runs(write(text))[0].values[:, 0].tolist() == [float(Fraction(one)) for one in cells]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n", "\r"])
@pytest.mark.parametrize("batch", [37, 41, 64])
def test_batches_may_end_anywhere(write, runs, monkeypatch, caplog, end, batch):
    monkeypatch.setattr(lines, "BATCH_CHARACTERS", batch)
    rows = [f'{k},{"" if k == 30 else k},"one{end}two"' for k in range(40)]
    found = runs(write(end.join(["time,a,remark", *rows])))
    assert [run.values[:, 0].tolist() for run in found] == [[*range(30)], [*range(31, 40)]]
    assert 'line 62, column "a"' in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("time,a\n", "no row of data"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0", "not a text table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged"),
        ("time,a\n0,1,5\n1,2,5\n", "line 2: the line has 3 cells"),
        ("time,a,\n0,1,\n1,2,5\n", "line 3: the line has 3 cells"),
        ("time,a,b\n0,1,5\n1,2\n2,3,4\n", "line 3: the line has 2 cells"),
        ('time,a,x\n0,1,"no end\n1,2,y\n2,3,z\n', "line 2: a quote is opened"),
        ("time,a\n0,about 1\n1,2\n", 'line 2, column "a": "about 1" is not a number'),
        ("time,a\n0,1\n1,1_000\n", '"1_000" is not a number'),
        ("time,a\nabout 0,1\n1,2\n", 'line 2, column "time"'),
        ("time,a\n0,1\n1,2\nTotal,3\n", 'line 4, column "time": "Total"'),
        ("time;a\n0;1,234\n1;2,345\n", 'line 2: the mark in "1,234" .* Set decimal'),
        ("time;a\n0;0,5\n1;1.234\n", 'line 3, column "a": in "1.234" the mark may group'),
        ("time;a\n0;0.001\n1;1.303.157\n", 'in "1.303.157" the mark may group'),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(write, runs, content, message):
    with pytest.raises(InputError, match=f"trace.csv.*{message}"):
        runs(write(content))


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_the_decimal_option_settles_a_doubt(write, runs, mark, value):
    assert runs(write("time;a\n0;1,234\n"), decimal=mark)[0].values[0, 0] == value


def test_a_code_page_is_guessed_only_with_a_warning(write, runs, caplog):
    runs(write("time,Tä\n0,1\n".encode("cp1252")), ["Tä"])
    assert "Windows-1252" in caplog.text
    caplog.clear()
    runs(write("time,Ток\n0,1\n".encode("cp1251")), ["Ток"], encoding="cp1251")
    assert not caplog.messages


def test_truth_values_are_one_and_zero(write, runs):
    assert runs(write("time,a\n0,True\n1, FALSE\n"))[0].values.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    "cell", ["x" * 140_000, '"' + "one, two\n" * 16_000 + '"'], ids=["bare", "lines"]
)
def test_a_very_long_cell_is_only_a_cell(write, runs, monkeypatch, cell):
    monkeypatch.setattr(lines, "BATCH_CHARACTERS", 200_000)
    [run] = runs(write(f"time,a,note\n0,1,{cell}\n1,2,{cell}\n2,3,\n"))
    assert run.values[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("rows", ["0,Normal\n1,Attack\n", "0,1\n1,2.5 V\n"])
def test_readings_are_not_to_be_marked_missing(write, runs, rows):
    with pytest.raises(InputError, match="is not a number") as refusal:
        runs(write("time,a\n" + rows))
    assert "missing" not in str(refusal.value).rpartition(":")[2]


def test_a_line_beyond_the_limit_is_refused(write, runs):
    with pytest.raises(InputError, match="longer than the limit"):
        runs(write(gzip.compress(b"1," * lines.MAX_LINE_CHARACTERS, 1)))
