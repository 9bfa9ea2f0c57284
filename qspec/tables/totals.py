"""Finds rows of totals and subtotals.

A label alone proves little: `Total hip replacement` is an operation, and `Average` may be a scenario. So a row is a
total if its label stands where the other rows have a time, or if its numbers add up.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.tables.cells import Column
from qspec.tables.decimals import Decimal
from qspec.tables.quantities import numbers_in
from qspec.tables.total_labels import total_labels

_WHEN = re.compile(r"[0-9]:[0-9]{2}|[0-9][-/.][0-9]{1,2}[-/.][0-9]|[0-9]{2}[- ][A-Za-z]{3}[- ][0-9]{2}")
_DATE = re.compile(r"[0-9][-/.][0-9]{1,2}[-/.][0-9]")
_CLOCK = re.compile("[0-9]:[0-9]{2}")
_SLOT = re.compile(r" *[012]?[0-9]:[0-5][05](?::00| \(h:mm\))? *")
_RANGE = re.compile(r"^[^-/.]*:[0-9]{2}(?: ?[AaPp][Mm])? ?(?:-|–|to) ?[0-9]{1,2}:[0-9]{2}")
_SAMPLE = 200
_MOST_SLOTS = 50_000  # A longer table is a log, which is not worth searching cell by cell.
_ROUNDING = 0.002  # The share by which a total may differ from the sum of its rounded parts.
_SURE_RUN = 6  # With nothing else to mark it, a row is the sum of fewer rows than this too often by chance.


class Totals:
    """`skipped` are the rows that are totals, and `doubtful` those that may be.

    `numbers` reads a column as numbers, and gives None for one of words.
    """

    def __init__(
        self, columns: Sequence[Column], wanted: Sequence[int], size: int, numbers: Callable[[Column], Floats | None]
    ) -> None:
        self._columns, self._size, self._read = columns, size, numbers
        self._samples = [[cell for cell in column.first(_SAMPLE) if cell.strip()] for column in columns]
        self._measures = [
            position for position in wanted if not self._is_words(position) and not self._is_slots(position)
        ]
        self._numbers: dict[int, Floats | None] = {}
        self.skipped: Mask = np.zeros(size, bool)
        self.doubtful: Mask = np.zeros(size, bool)
        if size > 1:
            self._find()

    def _find(self) -> None:
        labelled = [(at, *found) for at, column in enumerate(self._columns) if (found := total_labels(column))]
        nothing, large = np.zeros((2, self._size), bool)
        timeless = nothing if self._clock is None else self._timeless(self._columns[self._clock])
        # A blank may mark a total, or only continue the name above it, so each column's blanks are tried by themselves.
        for blanks in (*self._blanks(), nothing):
            unlabelled = timeless | blanks
            self._suspects = _any([unlabelled, *(mask for _, *masks in labelled for mask in masks)])
            if self._suspects.all():
                continue
            for labels in labelled:
                self._judge_labels(*labels)
            if (unlabelled := unlabelled & ~self.skipped).any():
                self.skipped |= self._adding_up(unlabelled, self._measures)
                large |= unlabelled & self._at_ends & self._largest(self._measures)
        if not self.skipped.any():
            self.doubtful |= large
            self._judge_ends()
        self.doubtful &= ~self.skipped

    def _timeless(self, clock: Column) -> Mask:
        """The rows without one time of day where the others have it: a blank, a word, a date alone or a range."""
        rows = clock.lacks_digits()
        if self._size <= _MOST_SLOTS:
            cells = clock.cells()
            is_range = np.array([bool(_RANGE.search(cell)) for cell in cells])
            # Among dates with times, a date alone is midnight, as spreadsheets write it.
            has_dates = sum(":" in cell and bool(_DATE.search(cell)) for cell in cells) > len(cells) / 2
            lacks_time = np.array([":" not in cell and not (has_dates and _DATE.search(cell)) for cell in cells])
            rows = rows | lacks_time | (is_range & (is_range.mean() < 0.5))
        return rows

    def _judge_labels(self, position: int, plain: Mask, phrase: Mask, other: Mask) -> None:
        if self._mostly(position, _WHEN) and position not in self._measures:
            self.skipped |= plain | phrase | other
            return
        everywhere = [other for other in range(len(self._columns)) if other != position]
        if self._is_first_of_numbers(position):
            self.skipped |= plain | phrase
        for rows in (plain | phrase, plain, phrase & self._at_ends):
            if rows.any():
                self.skipped |= self._adding_up(rows, everywhere)
        if plain.any():
            stands_out = self._largest(everywhere) | self._lacking | self._near_mean()
            self.skipped |= plain & (self._lacking | (self._at_ends & stands_out))
            self.doubtful |= plain
        if self._clock is None and (phrase & self._at_ends).any():
            self.doubtful |= phrase & self._at_ends & self._largest(self._measures) & (phrase.sum() == 1)
        if (self.skipped & self._at_ends).any():  # The average or the maximum that stands beside a total.
            self.skipped |= other & self._at_ends & (self._size - self._suspects.sum() > 1)
        elif other[-1] and other.sum() == 1 and self._size > 3:
            self.doubtful |= other & self._near_mean()

    def _judge_ends(self) -> None:
        """Looks for a first or last row that is the sum of all the others, and has nothing else to show for it."""
        if self._clock is not None or self._size < 4:
            return
        for position in self._measures:
            column = self._columns[position]
            last = column.data[column.data.rfind(b"\0", 0, -1) + 1 :].decode()[:-1]
            sample = self._read(Column.of([*column.first(min(_SAMPLE, self._size - 1)), last]))
            if sample is None or np.nanmax(sample) < 0.49 * np.nansum(sample):
                continue
            values = np.nan_to_num(self._column_numbers(position))
            for row in (0, -1):
                parts = np.delete(values, row)
                if np.count_nonzero(parts) >= 3 and np.isclose(values[row], parts.sum(), rtol=1e-6, atol=0):
                    is_sure = np.count_nonzero(parts) >= _SURE_RUN and values[row] > 2.01 * parts.max()
                    (self.skipped if is_sure else self.doubtful)[row] = True

    def _blanks(self) -> Iterator[Mask]:
        """For each column that tells the rows apart, those few that have nothing in it."""
        if self._clock is not None:
            times = self._samples[self._clock]
            # Only where slots repeat can each have a subtotal of its queues.
            if len(set(times)) > 0.6 * len(times) or not any(re.search(":[0-5][05]", time) for time in times[:1]):
                return
        filled = [position for position, sample in enumerate(self._samples) if sample]
        for position in filled:
            is_when = self._mostly(position, _WHEN)
            if position not in self._measures and (position == filled[0] or is_when or self._is_words(position)):
                column = self._columns[position]
                rows = column.lacks_digits() if is_when else column.is_blank()
                if 0 < rows.mean() <= 0.4:
                    yield rows

    def _adding_up(self, rows: Mask, positions: Sequence[int]) -> Mask:
        """Those of the rows that are sums of the ordinary rows above or below them, provided that most of them are."""
        suspects = np.flatnonzero(self._suspects)
        for values in self._each_numbers(positions) if rows.any() else ():
            parts = np.where(self._suspects, 0, values)
            if self._are_sums_by_key(rows, values, parts):
                return rows
            for step in (1, -1):
                indices = suspects if step == 1 else self._size - 1 - suspects[::-1]
                sums, copies = np.zeros((2, self._size), bool)
                sums[::step][indices], copies[::step][indices] = _sums_above(values[::step], parts[::step], indices)
                found = rows & (sums | copies)
                # Small numbers add up by chance here and there, but true subtotals cover nearly every row.
                if (sums & rows).sum() * 2 > (rows & ~copies).sum() and values[found].sum() >= 0.75 * parts.sum():
                    return np.asarray(found)
        return np.zeros(self._size, bool)

    def _are_sums_by_key(self, rows: Mask, values: Floats, parts: Floats) -> bool:
        """Whether each is the total of the rows with its slot or its day, wherever they stand."""
        if np.count_nonzero(parts) <= rows.sum() or not np.isclose(values[rows].sum(), parts.sum(), _ROUNDING, 0):
            return False
        keys = (column.distinct()[1] for at, column in enumerate(self._columns) if at not in self._measures)
        return any(np.allclose(np.bincount(key, parts)[key[rows]], values[rows], _ROUNDING, 0) for key in keys)

    def _largest(self, positions: Sequence[int]) -> Mask:
        larger = [values > values[~self._suspects].max() for values in self._each_numbers(positions)]
        return _any([np.zeros(self._size, bool), *larger])

    def _near_mean(self) -> Mask:
        ordinary = ~self._suspects
        near = [np.isclose(values, values[ordinary].mean(), 0.02, 0) for values in self._each_numbers(self._measures)]
        return _any([np.zeros(self._size, bool), *near])

    def _each_numbers(self, positions: Sequence[int]) -> Iterator[Floats]:
        for position in positions:
            if position != self._clock and (values := self._column_numbers(position)).any():
                yield values

    def _column_numbers(self, position: int) -> Floats:
        if position not in self._numbers:
            self._numbers[position] = self._read(self._columns[position])
        values = self._numbers[position]
        return np.zeros(self._size) if values is None else np.where(np.isfinite(values), np.abs(values), 0)

    @cached_property
    def _clock(self) -> int | None:
        """The column with each row's time of day. After the numbers, a short clock is a talk time or the like."""
        for position, sample in enumerate(self._samples):
            if position not in self._measures and self._mostly(position, _CLOCK):
                is_leading = position < min(self._measures, default=position + 1)
                if is_leading or len(sample[0]) > 13 or self._is_slots(position):
                    return position
        return None

    def _is_slots(self, position: int) -> bool:
        """Whether it holds times of day rather than durations: they come first, rise, or fall on round minutes."""
        times = [cell for cell in self._samples[position] if _CLOCK.search(cell)]
        rises = len(times) > 4 and times == sorted(times) and times[0] != times[-1]
        return bool(times) and (position == 0 or rises or all(map(_SLOT.fullmatch, times)))

    @property
    def _at_ends(self) -> Mask:
        """The suspect rows before the first ordinary row, and after the last."""
        above, below = np.logical_and.accumulate(self._suspects), np.logical_and.accumulate(self._suspects[::-1])
        return np.asarray(above | below[::-1])

    @property
    def _lacking(self) -> Mask:
        """The rows with a blank where every ordinary row has something."""
        blanks = [column.is_blank() for column in self._columns]
        return _any([blank & ~blank[~self._suspects].any() for blank in blanks])

    def _mostly(self, position: int, pattern: re.Pattern[str]) -> bool:
        sample = self._samples[position]
        enough = len(sample) * 2 >= min(self._size, _SAMPLE)
        return enough and sum(bool(pattern.search(cell[:40])) for cell in sample) * 2 >= len(sample)

    def _is_words(self, position: int) -> bool:
        # A number is one under either decimal mark, so the file needn't be searched for its own.
        return numbers_in(Column.of(self._samples[position]).without_placeholders(), Decimal()) is None

    def _is_first_of_numbers(self, position: int) -> bool:
        """Whether it is the first column, and holds hours, ids or the like."""
        return not any(self._samples[:position]) and not self._is_words(position)


def _any(masks: list[Mask]) -> Mask:
    return np.asarray(np.logical_or.reduce(masks))


def _sums_above(values: Floats, parts: Floats, rows: Ints) -> tuple[Mask, Mask]:
    """Whether each row is the sum of the parts back to an earlier one of the rows, or to the top.

    The first mask is for sums of two or more parts. The second is for those of one part or none, which prove nothing.
    """
    edges = np.concatenate([[0], np.cumsum(parts)[rows]])
    counts = np.concatenate([[0], np.cumsum(parts > 0)[rows]])
    start, slack = edges[1:] - values[rows], _ROUNDING * values[rows]
    nearest = np.minimum(np.searchsorted(edges, start - slack), np.arange(len(rows)))
    adds_up = np.abs(edges[nearest] - start) <= slack
    is_several = counts[1:] - counts[nearest] > 1
    return adds_up & is_several, adds_up & ~is_several
