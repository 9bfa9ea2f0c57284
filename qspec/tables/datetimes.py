"""Parses dates and times of day in their usual spellings, a whole column at a time.

Cells of one shape (`0000-00-00 00:00:00`) have each digit in the same place, so one match of a pattern serves them all.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.tables.cells import Column

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

MONTH_NAME = f"(?P<name>{'|'.join(_MONTHS)})[a-z]*\\.?"
_DAY = "(?P<day>00?)(?:st|nd|rd|th|\\.)?"
_YEAR = "(?P<year>0000|00)"
_FRACTION = "(?:[.,:](?P<fraction>0+))?"
CLOCK = f"(?P<hour>00?)[:.h](?P<minute>00?)(?:[:.](?P<second>00?){_FRACTION})?"
_COMPACT_CLOCK = f"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?"
HALF = r"\s*(?:(?P<half>[ap])\.? ?m\.?)?"
_OFFSET = r"(?P<sign>[+-])(?P<zone_hour>00?):?(?P<zone_minute>00)?(?: [a-z]{3,4}|\[[a-z_/]+\])?"
ZONE = rf"\s*(?P<zone>{'|'.join(_ZONE_HOURS)})?\s*(?:{_OFFSET})?"
_DATES = (
    "(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<day>00?)\. ?(?P<month>00?)\. ?" + _YEAR,
    "(?P<former>00?)[-/](?P<latter>00?)[-/]" + _YEAR,
    f"{_DAY}[-/ ]*{MONTH_NAME}[-/, ]*{_YEAR}",
    f"{MONTH_NAME}[-/ ]+{_DAY}[-/, ]+{_YEAR}",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_PATTERNS = (
    *(rf"{_WEEKDAY}{day}(?:(?:[t:_]|,?\s+(?:at )?){CLOCK}{HALF}{ZONE})?" for day in _DATES),
    f"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t _-]?{_COMPACT_CLOCK}{ZONE})?",
    rf"(?P<hour>0{{1,6}}):(?P<minute>00)(?::(?P<second>00){_FRACTION})?(?: \(h:mm\))?{HALF}{ZONE}",
)
_LONGEST = 100


class Digits:
    """Reads whole numbers from given places in the cells of a column."""

    def __init__(self, column: Column) -> None:
        self._bytes = np.frombuffer(column.data, np.uint8)
        self._starts = np.concatenate([[0], np.flatnonzero(self._bytes == 0) + 1])

    def whole(self, rows: Ints, match: re.Match[str], group: str, most: int = 19) -> Ints:
        """The number in the group's first digits, or 0 where the shape lacks that group."""
        number = np.zeros(len(rows), np.intp)
        if digits := match.groupdict().get(group):
            first = self._starts[rows] + match.start(group)
            for place in range(min(len(digits), most)):
                number = number * 10 + (self._bytes[first + place] - ord("0"))
        return number

    def fraction(self, rows: Ints, match: re.Match[str]) -> Floats:
        places = min(len(match.groupdict().get("fraction") or ""), 15)
        return self.whole(rows, match, "fraction", places) / 10.0**places


@dataclass
class DateTimeParts:
    """The parsed fields of each cell. Where `either_order` is set, `month` and `day` may have to be swapped."""

    has_date: Mask
    has_time: Mask
    has_zone: Mask
    either_order: Mask
    year: Ints
    month: Ints
    day: Ints
    second: Ints  # Of the day, on the cell's own clock.
    zone: Ints  # Seconds ahead of UTC.
    fraction: Floats

    def days(self) -> tuple[Ints, Mask]:
        """Days since 1970, and which of the dates exist."""
        months = ((self.year - 1970) * 12 + self.month - 1).astype("datetime64[M]")
        first, following = (np.asarray(start, "datetime64[D]").astype(np.intp) for start in (months, months + 1))
        exists = (self.month >= 1) & (self.month <= 12) & (self.day >= 1) & (self.day <= following - first)
        return first + self.day - 1, self.has_date & exists & (self.year >= 1800) & (self.year <= 2200)


def parse_datetimes(column: Column, shapes: list[tuple[str, Ints]], stated: str | None = None) -> DateTimeParts:
    """`stated` is the pattern of a format that the user gave, which is tried first."""
    size = sum(len(rows) for _, rows in shapes)
    flags, numbers = np.zeros((4, size), bool), np.zeros((5, size), np.intp)
    parsed = DateTimeParts(*flags, *numbers, np.zeros(size))  # type: ignore[call-arg]
    digits = Digits(column)
    for match, rows in matching_shapes(shapes, _PATTERNS if stated is None else (stated, *_PATTERNS)):
        parts = {name: text.lower() for name, text in match.groupdict().items() if text}
        if "year" in parts:
            _read_date(parsed, digits, rows, match, parts)
        if "hour" in parts:
            _read_time(parsed, digits, rows, match, parts)
    return parsed


def matching_shapes(shapes: list[tuple[str, Ints]], forms: Sequence[str]) -> Iterator[tuple[re.Match[str], Ints]]:
    patterns = [re.compile(rf"\s*['\[]?{pattern}\]?\s*", re.IGNORECASE | re.ASCII) for pattern in forms]
    for shape, rows in shapes:
        # A character for each byte, so that places in the shape are places in the data.
        shape = shape.replace("\u00a0", "  ").replace("\u202f", "   ").encode().decode("latin-1")
        if len(shape) <= _LONGEST and (match := next(filter(None, (form.fullmatch(shape) for form in patterns)), None)):
            yield match, rows


def _read_date(parsed: DateTimeParts, digits: Digits, rows: Ints, match: re.Match[str], parts: dict[str, str]) -> None:
    year = digits.whole(rows, match, "year")
    parsed.year[rows] = year if len(parts["year"]) == 4 else year + np.where(year < 70, 2000, 1900)
    either_order = "former" in parts
    parsed.day[rows] = digits.whole(rows, match, "former" if either_order else "day")
    if "name" in parts:
        parsed.month[rows] = _MONTHS.index(parts["name"]) + 1
    else:
        parsed.month[rows] = digits.whole(rows, match, "latter" if either_order else "month")
    parsed.has_date[rows], parsed.either_order[rows] = True, either_order


def _read_time(parsed: DateTimeParts, digits: Digits, rows: Ints, match: re.Match[str], parts: dict[str, str]) -> None:
    hour, minute, second = (digits.whole(rows, match, part) for part in ("hour", "minute", "second"))
    exists = (minute < 60) & (second <= 60)  # 60 is a leap second.
    if "half" in parts:
        exists &= hour <= 12
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if "year" in parts:
        exists &= seconds <= 86_400
        parsed.has_date[rows] = exists
    parsed.has_time[rows], parsed.second[rows], parsed.fraction[rows] = exists, seconds, digits.fraction(rows, match)
    if "sign" in parts:
        ahead = digits.whole(rows, match, "zone_hour") * 3600 + digits.whole(rows, match, "zone_minute") * 60
        parsed.zone[rows] = ahead if parts["sign"] == "+" else -ahead
    elif "zone" in parts:
        parsed.zone[rows] = _ZONE_HOURS[parts["zone"]] * 3600
    parsed.has_zone[rows] = "sign" in parts or "zone" in parts
