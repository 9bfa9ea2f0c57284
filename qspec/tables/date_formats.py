"""A format such as `%y%m%d`, as a pattern for the shapes of cells."""

import re

from qspec.tables.datetimes import CLOCK, HALF, MONTH_NAME, ZONE
from qspec.tables.errors import TableError, quoted

_TWO_DIGITS = {"m": "month", "d": "day", "e": "day", "H": "hour", "I": "hour", "M": "minute", "S": "second"}
_OTHERS = {"Y": "(?P<year>0000)", "y": "(?P<year>00)", "f": "(?P<fraction>0+)", "b": MONTH_NAME, "B": MONTH_NAME}
_OTHERS |= {"a": "[a-z]+", "A": "[a-z]+", "p": HALF, "z": ZONE, "Z": ZONE, "%": "%"}


def pattern_of(date_format: str) -> str:
    pieces = re.findall(r"%-?.?|\s+|.", date_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").strip())
    pattern = ""
    for before, piece in zip(["", *pieces], pieces, strict=False):
        letter = piece[-1]
        if not piece.startswith("%"):
            # A pattern is matched against shapes, in which every digit is 0 and every byte a character.
            pattern += r"\s*" if piece.isspace() else re.escape(re.sub("[0-9]", "0", piece).encode().decode("latin-1"))
        elif letter in _TWO_DIGITS:
            pattern += f"(?P<{_TWO_DIGITS[letter]}>{'00' if before.startswith('%') else '00?'})"
        elif letter in _OTHERS:
            pattern += _OTHERS[letter]
        else:
            raise _refusal(date_format, f"has the unknown code {quoted(piece)}")
    fields = re.findall(r"\(\?P<(\w+)>", pattern.replace("<name>", "<month>"))
    date_fields = {"year", "month", "day"} & set(fields)
    if len(set(fields)) < len(fields):
        raise _refusal(date_format, "has a part twice (%m is the month, and %M the minute)")
    if len(date_fields) < 3 and (date_fields or "hour" not in fields):
        raise _refusal(date_format, "needs a year, a month and a day, or only a time of day")
    if {"hour", "minute", "second", "fraction", "half", "zone"} & set(fields):
        return pattern
    return rf"{pattern}(?:(?:[t:_]|,?\s+){CLOCK}{HALF}{ZONE})?"


def _refusal(date_format: str, cause: str) -> TableError:
    codes = "%Y %y %m %b %d %H %I %p %M %S %f %z"
    return TableError(f"--date-format {quoted(date_format)} {cause}; write it like %y%m%d, with the codes {codes}")
