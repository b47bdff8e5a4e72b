import unicodedata

import pytest

from residgen.files.toml_json import read_json, read_toml
from synth.errors import InputError

SPEC = 'name = "Süd"\n[model]\nsample_time = 0.5\n'


@pytest.fixture
def save(tmp_path):
    def saved(content):
        (tmp_path / "f").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "f"

    return saved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_change_nothing(save, caplog, encoding, end):
    table = read_toml(save(SPEC.replace("\n", end).encode(encoding)))
    assert table == {"name": "Süd", "model": {"sample_time": 0.5}}
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_accents_have_one_form(save):
    assert read_toml(save(unicodedata.normalize("NFD", SPEC)))["name"] == "Süd"


def test_a_code_page_does_not_matter_in_comments(save, caplog):
    assert read_toml(save("x = 1 # Частота".encode("cp1251"))) == {"x": 1}
    assert not caplog.messages


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ('x = "Частота"'.encode("cp1251"), "Save the file as UTF-8"),
        (rb'x = "C:\Users\ann"', "single quotes"),
        (rb'x = ["data\train.csv"]', "single quotes"),
        (rb'x = ["data\new.csv"]', "single quotes"),
        ("x = \u201ctext\u201d".encode(), "line 2.*curly quotes"),
        (b"x = 0,5", "line 2.*decimal point"),
        (b"x = .5", "both sides"),
        (b"x = True", "lower case"),
        (b"x = [1 2; 3 4]", "list of rows"),
        (b"x = continuous", "in quotes"),
        ("x\xa0= 1".encode(), "special space"),
        (b"x = " + b"[" * 5000, "nested too deeply"),
    ],
)
def test_a_slip_gets_advice(save, line, advice):
    with pytest.raises(InputError, match=advice):
        read_toml(save(b"a = 1\n" + line + b"\n"))


def test_json_in_utf16(save):
    assert read_json(save('{"A": [[1]]}'.encode("utf-16"))) == {"A": [[1]]}


@pytest.mark.parametrize(
    ("text", "advice"),
    [('{"A": 1,\n}', "no comma after"), ('{"A": 1, "A": 2}', "twice"), ("[1]", "one object")],
)
def test_bad_json_gets_advice(save, text, advice):
    with pytest.raises(InputError, match=advice):
        read_json(save(text))
