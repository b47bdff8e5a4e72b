"""Bytes to text, whatever editor or exporter wrote them."""

from __future__ import annotations

import codecs
import re

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}

#: Bytes that the encoding could not explain. Decoding keeps them, as lone surrogates.
STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def find_encoding(start: bytes, declared: str | None = None) -> str:
    """Return the encoding that a file's first bytes show, else the declared one, else UTF-8."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", start):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){4}", start):
        return "utf-16-be"
    return declared or "utf-8"


def error_handler(encoding: str) -> str:
    """Return the handler under which decoding never fails."""
    wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
    return "replace" if wide else "surrogateescape"


def decode(data: bytes, declared: str | None = None) -> str:
    """Return a whole file as text with plain line ends. It may hold `STRAY_BYTES`."""
    encoding = find_encoding(data, declared)
    return plain_line_ends(data.decode(encoding, error_handler(encoding)))


def plain_line_ends(text: str) -> str:
    """Turn CR LF, CR CR LF and CR into LF, and drop the end-of-file mark of DOS."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\x1a", "")


def as_western(text: str) -> str:
    """Read the `STRAY_BYTES` of a text as Windows-1252."""
    return text if text.isascii() else text.translate(_WESTERN)
