"""Bytes to text, whichever way the file was saved."""

import codecs
import re
from collections.abc import Sequence

from qspec.tables.code_pages import WESTERN, readings, rivals
from qspec.tables.errors import TableError, advice, quoted

_SAMPLE = 65_536
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark. The caller puts the file's name before any TableError."""
    return decode_as(data, encoding or detect_encoding(data)[0], is_stated=bool(encoding))


def decode_as(data: bytes, encoding: str, is_stated: bool) -> str:
    """Decodes the bytes. An invalid byte is replaced, unless it shows that a stated encoding is wrong."""
    try:
        is_unicode = codecs.lookup(encoding).name.startswith("utf")
        marked = _unicode_form(data)
        text = data.decode(marked if marked and is_unicode else encoding, "strict" if is_stated else "replace")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise TableError(f"line {line} is not {encoding} text; {advice('encoding', 'utf-8', WESTERN)}") from None
    except (LookupError, ValueError):
        raise TableError(f"{quoted(encoding)} is not an encoding; {advice('encoding', 'utf-8', WESTERN)}") from None
    # Old tools end a file with Ctrl-Z or pad it with zeros; files joined together have marks in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if len(re.findall("[\0-\x08\x0e-\x1a]", text[:1000])) > 3:
        raise TableError("this is a binary file, not text; save it as UTF-8 text")
    return text.replace("\0", "\ufffd")


def detect_encoding(data: bytes, expected: Sequence[str] = ()) -> tuple[str, str | None]:
    """The likeliest encoding, and any doubt. `expected` are words that the text should hold, which tell pages apart."""
    if form := _unicode_form(data):
        return form, None
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8", None
    words = re.findall(rb"(?<![@-\xff])[@-~]*+[\x80-\xff][@-\xff]*", _first_foreign_part(data))
    as_utf_8 = b" ".join(words).decode(errors="replace")
    if len(re.findall("[\x80-\ufffc]", as_utf_8)) >= 2 * as_utf_8.count("\ufffd"):
        return "utf-8", None  # Cut short within a letter, or with a few bytes from elsewhere.
    found = readings(words, expected)
    best = next(reading for reading in found if _decodes(data, reading.page))
    others = rivals(best, found)[:3]
    if best.page == WESTERN and not others:
        return WESTERN, None
    telling = max(range(len(best.words)), key=lambda at: sum(one.words[at] != best.words[at] for one in others))
    shown = ", ".join(f"{quoted(one.words[telling])} in {one.page}" for one in (best, *others))
    fix = advice("encoding", best.page)
    return best.page, f"is not UTF-8, and was read as {best.page}: a word is {shown}; to be sure, {fix}"


def _first_foreign_part(data: bytes) -> bytes:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, (first.start() if first else 0) - 100)
    return data[start : max(data.find(b"\n", start + _SAMPLE, start + 2 * _SAMPLE), 0) or start + 2 * _SAMPLE]


def _unicode_form(data: bytes) -> str | None:
    """What a byte-order mark says, or else where the zero bytes of mostly Latin text fall."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0")
    by_offset = [head[offset::4] for offset in range(4)]
    zeros = "".join("0" if part.count(0) * 4 > len(part) else "x" for part in by_offset)
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
