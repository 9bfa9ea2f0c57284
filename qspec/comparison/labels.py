"""Labels in one spelling, since a spreadsheet rewrites times and dates whenever it saves a table."""

import re
from datetime import date
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Cells: TypeAlias = "pd.Series[Any]"

_KEY_DIGITS = 10
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"t?(?<![\d:])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:\.0+)?)?|(?= ?[ap]m\b))(?: ?([ap])\.?m\b\.?)?(?![\d:])"
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = re.compile(rf"(?<![\w:])(\d{{1,4}}|{_MONTH})[-/. ]+(\d{{1,2}}|{_MONTH})[-/., ]+(\d{{4}}|\d{{1,2}})(?![\d:])")


def as_text(cells: Cells) -> Cells:
    if cells.dtype != float:
        return cells.astype(str)
    spelled = {value: "" if np.isnan(value) else f"{value:.{_KEY_DIGITS}g}" for value in cells.unique()}
    return cells.map(spelled).astype(str)


def has_dates(cells: Cells) -> bool:
    return cells.dtype != float and any(_DATE.search(text.lower()) for text in cells.head(20))


def respelled(old: Cells, new: Cells) -> tuple[Cells, Cells]:
    """Both columns, with equal labels spelled alike. 03/04/2025 is read in the order that pairs more rows."""
    sides = as_text(old), as_text(new)
    olds, news = (side.unique().tolist() for side in sides)
    if set(olds) == set(news) or old.dtype == new.dtype == float:
        return sides
    pairs = product(_readings(olds), _readings(news))
    first, second = max(pairs, key=lambda pair: len(set(pair[0].values()) & set(pair[1].values())))
    return sides[0].map(first), sides[1].map(second)


def _readings(labels: list[str]) -> list[dict[str, str]]:
    """Each label's plain spelling, under every order of day and month that all the labels allow."""
    plain = {label: _CLOCK.sub(_clock, label.casefold()) for label in labels}
    readings = []
    for day_first in (True, False):
        try:
            dated = {label: _with_iso_dates(text, day_first) for label, text in plain.items()}
        except ValueError:
            continue
        readings.append({label: " ".join(text.split()) for label, text in dated.items()})
    return readings or [{label: " ".join(text.split()) for label, text in plain.items()}]


def _clock(match: re.Match[str]) -> str:
    hour = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return f" {hour:02}:{match[2] or '00'}:{match[3] or '00'} "


def _with_iso_dates(text: str, day_first: bool) -> str:
    def iso(match: re.Match[str]) -> str:
        first, second, third = match.groups()
        if first.isdigit() and len(first) == 4:
            year, month, day = first, second, third
        elif second.isalpha() or (day_first and first.isdigit()):
            day, month, year = first, second, third
        else:
            month, day, year = first, second, third
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year) + 2000 * (len(year) < 4), number, int(day)).isoformat()

    dated, count = _DATE.subn(iso, text)
    # A spreadsheet leaves midnight out of a date and time.
    return dated.replace("00:00:00", "") if count else dated
