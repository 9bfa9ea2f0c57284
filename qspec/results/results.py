"""A study's whole result table, kept in chunks so that its size need not fit in memory."""

import pickle
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import IO

import numpy as np

from qspec.errors import Fault
from qspec.model.outlook import FIRST_MISSED, FIRST_MISSED_AT, MATTERS_MOST
from qspec.model.solution import Status
from qspec.planning.forecast.whole import WholeAnswer
from qspec.results import rows as table
from qspec.results.columns import Column, choose_columns
from qspec.results.forecast_tables import SideTable, forecast_tables
from qspec.results.rows import POINT, Rows
from qspec.spec.study import Study

_CELLS_IN_MEMORY = 8_000_000
MOST_FAULTS = 20
_KEPT = (FIRST_MISSED, FIRST_MISSED_AT, MATTERS_MOST)


class Results:
    """With `spill`, chunks past the first few go to a temporary file, which `close` deletes."""

    def __init__(self, study: Study, *, spill: bool = False) -> None:
        self.study = study
        self.size = 0
        self.statuses: Counter[Status] = Counter()
        self.methods: set[str] = set()
        self.solvers: set[str] = set()
        self.totals = self.totals_met = self.totals_missed = 0  # Points (at each time), and their verdicts.
        self.faults: list[Fault] = []  # Why rows are invalid or failed: the first few causes.
        self.answers: list[WholeAnswer] = []  # Of a forecast, for each combination of swept values.
        self._filled: set[str] = set()
        self._chunks: list[Rows | int] = []  # The rows, or where they are in the file.
        self._room = _CELLS_IN_MEMORY if spill else np.inf
        self._file: IO[bytes] | None = None

    def add(self, rows: Rows) -> None:
        self.size += table.count(rows)
        counts = np.bincount(table.words(rows, "status").codes)
        labels = table.words(rows, "status").labels
        self.statuses += Counter({Status[labels[code].upper()]: count for code, count in enumerate(counts.tolist())})
        self.methods.update(table.words(rows, "method").distinct())
        self.solvers.update(table.words(rows, "solver").distinct())
        totals = table.totals(rows)
        self.totals += int(np.count_nonzero(totals))
        if "meets_targets" in rows:
            verdicts = table.words(rows, "meets_targets")[totals]
            self.totals_met += int(verdicts.matches("true").sum())
            self.totals_missed += int(verdicts.matches("false").sum())
        self._filled |= {
            name for name, values in rows.items() if name not in self._filled and not table.is_empty(values)
        }
        self._room -= table.count(rows) * len(rows)
        if self._room >= 0:
            self._chunks.append(rows)
            return
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        self._chunks.append(self._file.seek(0, 2))
        pickle.dump(rows, self._file, protocol=5)

    def close(self) -> None:
        if self._file:
            self._file.close()

    @cached_property
    def columns(self) -> list[Column]:
        """The table's columns, which are known only once all rows are added."""
        return choose_columns(self.study, self._filled)

    @cached_property
    def tables(self) -> dict[str, SideTable]:
        """A forecast's further tables by name: `totals`, and with shifts `shifts`."""
        return forecast_tables(self.study, self.answers)

    def chunks(self) -> Iterator[Rows]:
        """The rows in order, each chunk with exactly `columns`, `POINT` and the texts kept for the headline."""
        for chunk in self._chunks:
            rows = self._read(chunk) if isinstance(chunk, int) else chunk
            kept = {
                name: rows.get(name, table.empty(table.count(rows), True)) for name in _KEPT if name in self._filled
            }
            yield {POINT: rows[POINT], **kept} | {
                column.name: rows[column.name]
                if column.name in rows
                else table.empty(table.count(rows), column.dimension is None)
                for column in self.columns
            }

    def _read(self, offset: int) -> Rows:
        assert self._file
        self._file.seek(offset)
        rows: Rows = pickle.load(self._file)
        return rows

    def whole(self) -> Rows:
        return table.concatenate(list(self.chunks()))
