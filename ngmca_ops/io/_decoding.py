"""From the bytes of a file to its text."""

import codecs
import re
import unicodedata
from pathlib import Path

from ._errors import ReadError, option
from ._sizes import MEMORY_PER_CHARACTER, check_bytes, memory_of_text

_PROBE_BYTES = 4096
_MARKS = {  # UTF-32 first, since its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
# Instruments fill fields of a fixed width with NUL. A whole sector of it, or any inside a number, is damage.
_PADDING = re.compile(r"(?<![\x00\d])\x00{1,511}(?!\x00)|(?<!\x00)\x00{1,511}(?![\x00\d])")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_FULL_WIDTH_NUMERAL = re.compile("[\uff0b\uff0d\uff0e\uff10-\uff19]")
_LINE_END = re.compile("\r*\n|[\r\x0c\u2028\u2029]")


def read_text(path: Path, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """Return the text with plain line ends, and a note if its encoding was a guess."""
    check_bytes(MEMORY_PER_CHARACTER * path.stat().st_size, "reading it as text")
    data = path.read_bytes()
    notes: tuple[str, ...] = ()
    if encoding := encoding or _evident_encoding(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise ReadError(f"it is not {encoding} text ({error}); pass {option('encoding', 'NAME')}") from error
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = _guess(data)
            notes = (f"guessed the encoding; if labels look wrong, pass {option('encoding', 'NAME')}",)

    if "\x00" in text:
        text = _PADDING.sub("", text.rstrip("\x00"))
    text = _LINE_END.sub("\n", plain_characters(text))
    if _CONTROL.search(text):
        raise ReadError("it is neither text nor of a format that can be read; export it as CSV or JCAMP-DX")
    check_bytes(memory_of_text(text), "reading it as text")
    return text, notes


def plain_characters(text: str) -> str:
    """Remove invisible marks, and narrow the full-width digits of East Asian keyboards."""
    if text.isascii():
        return text.replace("\x1a", "")
    return _FULL_WIDTH_NUMERAL.sub(lambda match: unicodedata.normalize("NFKC", match[0]), _INVISIBLE.sub("", text))


def as_utf8(start: bytes) -> bytes:
    """The first bytes of a file, without any byte-order mark and in the encoding that signatures are written in."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)
    return start if encoding is None else start.decode(encoding, "ignore").lstrip("\ufeff").encode()


def _guess(data: bytes) -> str:
    """UTF-8 with a few stray bytes, or else Latin-1. Digits are the same in both, so only labels can suffer."""
    text = data.decode("utf-8", errors="replace")
    stray, beyond_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", errors="ignore"))
    return text if 2 * stray < beyond_ascii else data.decode("cp1252", errors="replace")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    probe = data[:_PROBE_BYTES]
    even_zeros, odd_zeros = probe[::2].count(0), probe[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(probe) / 3:  # in UTF-16, every other byte of a digit is zero
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None
