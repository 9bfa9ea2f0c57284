"""Bytes to text, whichever way the file was saved."""

import codecs
import re
from collections.abc import Sequence

from qspec.tables.errors import TableError, advice, quoted

WESTERN = "cp1252"
_SAMPLE = 65_536
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# For each Windows code page, the words of each language that it serves. The first page wins a tie.
_WORDS = {
    WESTERN: (
        "[a-zàâæçéèêëîïôœùûüÿ]+",
        "[a-zäöüßé]+",
        "[a-záéíóúñüºª]+",
        "[a-záâãàçéêíóôõúºª]+",
        "[a-zàèéìòù]+",
        "[a-zåäöæøéµ]+",
    ),
    "cp1250": ("[a-ząćęłńóśźż]+", "[a-záäčďéěíľňóôřšťúůýž]+", "[a-záéíóöőúüű]+", "[a-zăâîşţ]+", "[a-zčćđšž]+"),
    "cp1254": ("[a-zçğıİöşü]+",),
    "cp1251": ("[а-яёіїєґ]+",),
    "cp1253": ("[α-ωάέήίόύώϊϋ]+",),
    "cp932": ("[ぁ-ヿ一-龯]{2,}",),
    "cp936": ("[一-龯]{2,}",),
    "cp949": ("[가-힣]{2,}",),
}
_OTHER_PAGES = ("cp1255", "cp1256", "cp1257", "cp874", "cp950", "cp850", "mac-roman")


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark. The caller puts the file's name before any TableError."""
    return decode_as(data, encoding or detect_encoding(data), is_stated=bool(encoding))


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


def detect_encoding(data: bytes, expected: Sequence[str] = ()) -> str:
    """The likeliest encoding. `expected` are words that the text should hold, which tell code pages apart."""
    if form := _unicode_form(data):
        return form
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    telling = b" ".join(re.findall(rb"(?<![@-\xff])[@-~]*+[\x80-\xff][@-\xff]*", _first_foreign_part(data)))
    as_utf_8 = telling.decode(errors="replace")
    if len(re.findall("[\x80-\ufffc]", as_utf_8)) >= 2 * as_utf_8.count("\ufffd"):
        return "utf-8"  # Cut short within a letter, or with a few bytes from elsewhere.
    pages = [page for page in (*_WORDS, *_OTHER_PAGES) if _decodes(telling, page)]
    words = [word.strip().casefold() for word in expected if not word.isascii()]
    pages.sort(key=lambda page: _plausibility(telling.decode(page), page, words), reverse=True)
    return next(page for page in pages if _decodes(data, page))


def _first_foreign_part(data: bytes) -> bytes:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, (first.start() if first else 0) - 100)
    return data[start : max(data.find(b"\n", start + _SAMPLE, start + 2 * _SAMPLE), 0) or start + 2 * _SAMPLE]


def _plausibility(text: str, page: str, expected: Sequence[str]) -> tuple[int, float]:
    """How many expected words the text holds, then the share of its words that belong to one language."""
    found = sum(word in text.casefold() for phrase in expected for word in phrase.split())
    if page not in _WORDS:
        return found, -1
    # Signs such as € and – stand alone or at the edge of a word, and say nothing of the language.
    parts = re.split(r"[\s|_\[\]^`{}~@\\]", text)
    words = [word for part in parts if not (word := part.strip("€£¥°§©®±×·«»¿¡–—…‘’“”„•")).isascii()]
    words = [re.sub("[’–—]", "", word) for word in words[:500]]
    # A change to upper case within a word, or a run of accents, is the mark of another script misread.
    sound = [word for word in words if not re.search("[a-zß-ÿа-я][À-ÞА-Я]|[À-ž]{4}", word)]
    matches = (sum(bool(re.fullmatch(letters, word, re.IGNORECASE)) for word in sound) for letters in _WORDS[page])
    return found, (max(matches) / len(words) if words else 1) + (0.2 if page == WESTERN else 0)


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
