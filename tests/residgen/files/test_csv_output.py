import csv
import io

import numpy as np
import pytest

from residgen.files.csv_output import CsvWriter
from residgen.traces import read_blocks


def test_numbers_keep_every_bit():
    stream = io.StringIO()
    columns = ["1", np.array([0.1 + 0.2, -5e-324]), np.array([True, False])]
    CsvWriter(stream, ["run", "x", "alarm"]).write(columns)
    assert stream.getvalue() == "run,x,alarm\n1,0.30000000000000004,1\n1,-5e-324,0\n"


@pytest.mark.parametrize(
    "name",
    ["=1+1", "'=1+1", "@SUM(A1)", "-x", "+1+1", 'a,"b"', "a;=1", "*/ <script>", "it's", "Ток [A]"],
)
def test_text_stays_text_and_reads_back(tmp_path, name):
    path = tmp_path / "out.csv"
    with path.open("w", encoding="utf-8", newline="") as stream:
        CsvWriter(stream, ["run", "time", name]).write([name, np.zeros(1), np.array([-2.0])])
    header, row = csv.reader(path.read_text("utf-8").splitlines())
    assert header[2] == row[0]
    assert row[0][0] not in "=+-@"
    [block] = read_blocks(path, [name], 1)
    assert (block.run, block.values[0, 0]) == (name, -2)
