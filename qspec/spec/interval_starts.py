"""Reads the start of each interval from the columns that `scenarios.time` names."""

import re

import numpy as np

from qspec.errors import Fault, Place, SpecError
from qspec.model.batch import Floats
from qspec.model.forecast import DAY, HOUR
from qspec.model.text import Text
from qspec.spec.builders.context import give_up
from qspec.spec.files import blaming
from qspec.spec.nodes import SpecNode
from qspec.tables import Table

_MOST_FAULTS = 10
_CLOCK = r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
_START = re.compile(rf"{_CLOCK}(?:\s*(?:-|–|—|to)\s*\d{{1,2}}[:.h]\d\d(?::\d\d)?)?", re.IGNORECASE)
_RANGE_WITH_HALVES = re.compile(r"(.*[ap]\.?m\.?)\s*(?:-|–|—|to)\s*[\d:.]+\s*[ap]\.?m\.?", re.IGNORECASE)
_HOUR_HEADER = re.compile(r"hour|\bhr\b|stunde|heure|hora|\buur\b", re.IGNORECASE)


def time_columns(node: SpecNode) -> list[str]:
    written = node.get("time")
    return [one.text for one in (written.value if isinstance(written.value, list) else [written])] if written else []


def refuse_rows(table: Table, column: str, causes: dict[int, str]) -> None:
    """A row without a time or a group has no place among the others, so it stops the whole spec."""
    if causes:
        raise SpecError(Fault(Place(table.where(row, column)), causes[row]) for row in sorted(causes)[:_MOST_FAULTS])


def read_starts(node: SpecNode, table: Table) -> tuple[Floats, Floats, bool]:
    """Each row's start in UTC where zones are given, its start on the local clock, and whether they have dates."""
    *dates, column = time_columns(node)
    with blaming(node["time"]):
        of_day = _times_of_day(Text.of(table.text(column)), table.header(column))
        if of_day is not None and not dates:
            return of_day, of_day, False
        read = dates[0] if of_day is not None else column
        stamps = table.timestamps(read, dates[0] if dates and of_day is None else None)
    blank = dict.fromkeys(
        np.flatnonzero(stamps.blank).tolist(), "the cell is blank, so the row has no time; fill it in"
    )
    refuse_rows(table, read, blank | stamps.faults)
    if not (stamps.dated or stamps.of_day):
        fix = "write times like 08:30 or 2026-03-02 08:30, and list two columns as [date, time]"
        raise give_up(node["time"], f"'{read}' holds plain numbers, which are no dates or times; {fix}")
    starts = np.round(stamps.values + stamps.origin, 3)
    clock = starts + (stamps.zone if stamps.zones is None else stamps.zones)
    if of_day is not None:
        starts = clock = clock // DAY * DAY + of_day
    return starts, clock, stamps.dated


def _times_of_day(cells: Text, header: str) -> Floats | None:
    """Seconds after midnight, if every cell is like `08:30`, `8 am` or `08:30 - 09:00`, or an hour under 'Hour'."""
    seconds = []
    for label in cells.labels:
        found = None if label.isdigit() and not _HOUR_HEADER.search(header) else time_of_day(label)
        if found is None:
            return None
        seconds.append(found)
    return np.array(seconds, float)[cells.codes]


def time_of_day(text: str) -> int | None:
    """Seconds after midnight. Of a range, its start."""
    halves = _RANGE_WITH_HALVES.fullmatch(text)
    match = _START.fullmatch(halves[1] if halves else text)
    if match is None or int(match["hour"]) > (12 if match["half"] else 23):
        return None
    hour = int(match["hour"]) % 12 + 12 * (match["half"].lower() == "p") if match["half"] else int(match["hour"])
    return hour * HOUR + int(match["minute"] or 0) * 60 + int(match["second"] or 0)
