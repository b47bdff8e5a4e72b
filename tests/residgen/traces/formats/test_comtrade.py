import io
import struct

import pytest

from residgen.actions.inspecting import export_csv
from synth.errors import InputError

LINES = {
    "station": "Süd,1,1999",
    "counts": "2,1A,1D",
    "analog": "1,a,,,kV,0.5,1,0,-32767,32767,1,1,P",
    "status": "1,trip,,,0",
    "frequency": "50",
    "rates": "1\n4,3",
    "dates": "01/02/2024,10:00:00.000000\n01/02/2024,10:00:00.000000",
    "encoding": "ASCII",
    "multiplier": "1",
}
TEXT = b"1,0,4,0\n2,250000,8,0\n3,500000,-6,1\n"
ROWS = [[0, 3, 0], [0.25, 5, 0], [0.5, -2, 1]]
CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def configuration(**changes):
    return "\r\n".join((LINES | changes).values()).encode("cp1252")


def data(encoding, values=(4, 8, -6), numbers=(1, 2, 3, 4)):
    rows = [(numbers[k], 250_000 * k, value, int(k == 2)) for k, value in enumerate(values)]
    if encoding == "ASCII":
        return "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    return b"".join(struct.pack(f"<II{CODES[encoding]}H", *row) for row in rows)


@pytest.fixture
def read(write):
    def rows(content=TEXT, name="r.cfg", **changes):
        described = configuration(**changes)
        write(described, "r.cfg")
        write(content, "r.DAT")
        both = b"--- file type: CFG ---\n%b\n--- file type: DAT X: 1 ---\n%b\r\n"
        plain = io.StringIO()
        export_csv(write(both % (described, content), "r.cff").with_name(name), plain)
        lines = plain.getvalue().splitlines()[1:]
        return [[float(cell) if cell else None for cell in line.split(",")] for line in lines]

    return rows


@pytest.mark.parametrize("encoding", ["ASCII", *CODES])
@pytest.mark.parametrize("name", ["r.cfg", "r.DAT", "r.cff"])
def test_a_record_is_scaled(read, caplog, encoding, name):
    assert read(data(encoding), name, encoding=encoding) == ROWS
    assert not caplog.messages


@pytest.mark.parametrize(
    ("year", "encoding", "raw", "value"),
    [
        ("", "ASCII", 999999, None),
        ("", "ASCII", 99999, 50000.5),
        ("", "BINARY", -1, None),
        (1999, "ASCII", 99999, None),
        (2001, "ASCII", " 99999.0", None),
        (1999, "ASCII", "", None),
        (1999, "BINARY", -32768, None),
        (1999, "BINARY", -1, 0.5),
        (2013, "ASCII", "", None),
        (2013, "ASCII", 99999, 50000.5),
        (2013, "BINARY", -32768, None),
        (2013, "BINARY32", -32768, -16383),
        (2013, "BINARY32", -(2**31), None),
        (2013, "FLOAT32", -3.4028234e38, None),
    ],
)
def test_each_revision_has_its_own_missing_mark(read, year, encoding, raw, value):
    rows = read(data(encoding, (4, raw, 6)), station=f"a,b,{year}", encoding=encoding)
    assert [row[1] for row in rows] == [3, value, 4]


def test_a_signed_channel_of_1991_may_pass_through_minus_one(read, caplog):
    rows = read(data("BINARY", (4, -1, -6)), station="a,b", encoding="BINARY")
    assert [row[1] for row in rows] == [3, 0.5, -2]
    assert "FFFF is read as -1" in caplog.text


@pytest.mark.parametrize(
    "liberty",
    [
        {"station": ""},
        {"station": "Bay 3, east,relay 7,1999"},
        {"station": "a,b", "analog": "1,a,,,kV,.5,1,,-9,9", "status": "1,trip,0", "multiplier": ""},
        {"counts": " 7 , 1 a, 1 d,"},
        {"analog": "x, a ,,,kV, 5E-1, 1.0D0,none,,,,,"},
        {"analog": "1,a, bay 3,A,line,kV,0.5,1,0,-32767,32767,1,1,secondary"},
        {"status": "1,trip"},
        {"frequency": ""},
        {"frequency": "49,95"},
        {"rates": "2\n4.0,3.0"},
        {"rates": "0\n4,3"},
        {"rates": "1\n4,0"},
        {"rates": "0\n0,3"},
        {"rates": "0"},
        {"rates": "1\n0,3", "multiplier": "0"},
        {"dates": "03/25/24,10:00:00\n00/00/0000,25:61:00"},
        {"dates": ",\n,"},
        {"dates": "unknown\nunknown"},
        {"encoding": "ascii,", "multiplier": "n/a\n-5h30,x\nB,3\n\x1a"},
        {"encoding": "BINARY"},
        {"encoding": "", "multiplier": ""},
    ],
    ids=str,
)
def test_a_field_that_changes_nothing_stops_nothing(read, caplog, liberty):
    assert read(**liberty) == ROWS
    assert not caplog.messages


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("ASCII", b" 1, , 4, 0,\n\n2,,8,0,\n3,,-6,1,\x1a"),
        ("BINARY", data("BINARY") + b"\x1a" * 50),
        ("BINARY", data("BINARY") + bytes(50)),
        ("BINARY", data("BINARY", numbers=(0, 1, 2))),
        ("BINARY", data("BINARY", numbers=(65534, 65535, 0))),
    ],
)
def test_padding_and_odd_sample_numbers_do_no_harm(read, caplog, encoding, content):
    assert read(content, encoding=encoding) == ROWS
    assert not caplog.messages


@pytest.mark.parametrize("encoding", ["ASCII", "BINARY"])
def test_a_sample_beyond_the_count_is_read(read, caplog, encoding):
    assert read(data(encoding, (4, 8, -6, 2)), encoding=encoding) == [*ROWS, [0.75, 2, 0]]
    assert "declares 3 samples, but the data holds 4" in caplog.text


@pytest.mark.parametrize(
    ("changes", "numbers", "times"),
    [
        ({"rates": "2\n4,2\n2,4"}, (1, 2, 3, 4), [0, 0.25, 0.5, 1]),
        ({"rates": "2\n4,2\n2,2"}, (1, 2, 3, 4), [0, 0.25, 0.5, 1]),
        ({"rates": "1\n4,5"}, (1, 2, 4, 5), [0, 0.25, 0.75, 1]),
        ({"rates": "0\n0,4", "multiplier": "2"}, (1, 2, 3, 4), [0, 0.5, 1, 1.5]),
        (
            {"rates": "0\n0,4", "dates": "1/2/2024,10:00:00.000000000", "multiplier": "4000"},
            (1, 2, 3, 4),
            [0, 1, 2, 3],
        ),
    ],
)
def test_time_follows_the_rates_or_else_the_stamps(read, changes, numbers, times):
    rows = read(data("ASCII", (0,) * 4, numbers), **changes)
    assert [row[0] for row in rows] == pytest.approx(times)


def test_stamps_that_contradict_the_rate_are_told(read, caplog):
    read(rates="1\n40,3")
    assert "0.05 s by its sampling rate, which is used, but 0.5 s by its stamps" in caplog.text


@pytest.mark.parametrize(
    ("content", "changes", "message"),
    [
        (TEXT, {"analog": "1,a,,,kV,0,5,1,0,-9,9,1,1,P"}, "line 3: .* 14 fields, which is 1 too"),
        (TEXT, {"station": "a,b", "analog": "1,a,,,kV,0,5,1,0,-9,9"}, "line 3: .* 11 fields"),
        (TEXT, {"analog": "1,a,,,kV,,1,0,-9,9,1,1,P"}, "line 3: .* numbers for a and b"),
        (TEXT, {"analog": "1,a,,,kV,0,5,1,0,-9,9"}, "line 3: .* have slipped"),
        (TEXT, {"counts": "2,2A,0D"}, "line 4: .* the count of channels"),
        (TEXT, {"counts": "2,0A,2D"}, "line 3: this is an analog channel"),
        (TEXT, {"counts": "many"}, "counts the channels"),
        (TEXT, {"rates": "1\n4,5,3"}, "line 7: expected a sampling rate"),
        (TEXT, {"rates": "0\n0,3", "multiplier": "0,5"}, "multiplier is no number"),
        (TEXT.replace(b",8,", b",x,"), {}, 'sample 2, channel "a": "x" is not a number'),
        (TEXT.replace(b",8,", b",8,5,"), {}, "sample 2: it has 3 values"),
        (TEXT[:-14], {}, "declares 3 samples, but the data holds 2"),
        (data("BINARY")[:-9], {"encoding": "BINARY"}, "declares 3 samples, but the data holds 2"),
        (data("FLOAT32") * 3, {"encoding": "BINARY"}, "does not consist of BINARY samples"),
    ],
)
def test_what_would_change_a_result_stops_the_reading(read, content, changes, message):
    with pytest.raises(InputError, match=f"r.cfg.*{message}"):
        read(content, **changes)
