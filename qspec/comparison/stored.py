"""Reads result files back."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from qspec.errors import InputError
from qspec.model import metrics
from qspec.model.forecast import total_metric
from qspec.model.metrics import Dimension
from qspec.results.columns import PARTS, is_ours
from qspec.results.files import MAIN_SHEET, SIGNATURES
from qspec.spec.paths import dimension_at
from qspec.spec.quantities import SECONDS
from qspec.spec.schema import root_schema
from qspec.tables import TableOptions, decode, read_table

_NEVER_VARIED = {"name", "description", "report", "shifts"}
_ANSWER_METRICS = ("staff", "server_hours", "service_level", "Wq", "W", "count")


@dataclass(frozen=True)
class Stored:
    """A result table whose columns are floats or text. An empty cell is NaN or the empty string."""

    cells: pd.DataFrame
    table: str = ""  # Empty for a spec's main table.

    @property
    def inputs(self) -> list[str]:
        names = list(self.cells.columns)
        if "status" not in names:
            return [name for name in names if name != "count"]
        leading = names[: names.index("status")]
        if "method" in leading or any(map(metrics.metric, leading)):  # Someone has moved the columns.
            return [name for name in names if name in PARTS or name == "scenario" or not is_ours(name)]
        return leading

    @property
    def outcome(self) -> list[str]:
        """The columns that sum up a row: its status, its verdict, and what a search found or else a main metric."""
        names = [name for name in self.cells.columns if name not in self.inputs]
        found = [name for name in names if is_spec_path(name) and not is_ours(name)]
        main = [name for name in _ANSWER_METRICS if name in names]
        return [*(name for name in ("status", "meets_targets") if name in names), *found, *main[: 1 if found else 2]]

    @property
    def time_unit(self) -> str:
        units = self.cells.get("time_unit", ())
        return next((unit for unit in units if unit in SECONDS), "")

    def in_unit(self, unit: str) -> "Stored":
        if not (unit and self.time_unit) or unit == self.time_unit:
            return self
        ratio = Fraction(SECONDS[self.time_unit]) / SECONDS[unit]
        factors = {Dimension.TIME: float(ratio), Dimension.RATE: float(1 / ratio)}
        cells = self.cells.assign(time_unit=unit)
        for name in cells.select_dtypes(float).columns:
            if (kind := dimension(name)) and kind in factors:
                cells[name] *= factors[kind]
        return Stored(cells, self.table)


def dimension(column: str) -> Dimension | None:
    if column == "count":
        return Dimension.NUMBER
    found = total_metric(column)
    return found.dimension if found else Dimension.TIME if column == "t" else dimension_at(column)


def is_spec_path(column: str) -> bool:
    """Whether a column is named for a value of the spec, and so is none of a table's own."""
    return column.removeprefix("input.").partition(".")[0] in root_schema()["properties"].keys() - _NEVER_VARIED


def sheets_of(path: Path) -> list[str]:
    """The tables in a workbook."""
    with _reading(path), pd.ExcelFile(path, engine="openpyxl") as book:
        return [table for table in SIGNATURES if not table or table in book.sheet_names]


def read_results(path: Path, table: str = "") -> Stored:
    suffix = path.suffix.lower()
    if suffix in (".md", ".html"):
        raise InputError(f"{path}: a report rounds its figures; name the CSV, JSON, Parquet or xlsx file beside it")
    with _reading(path):
        if suffix == ".xlsx":
            cells = _sheet(path, table or MAIN_SHEET)
        else:
            cells = (
                pd.read_parquet(path)
                if suffix == ".parquet"
                else _json(path)
                if suffix == ".json"
                else _text(path, table)
            )
    if table and not len(cells.columns):  # JSON has no header for a table without rows.
        cells = pd.DataFrame(columns=list(SIGNATURES[table]))
    # A copy of a table may have been given any name.
    found = [one for one in (table, *SIGNATURES) if set(SIGNATURES[one]) <= set(cells.columns)]
    if not found:
        raise InputError(f"{path}: this is no result table; name a file that 'qspec run' wrote")
    return Stored(pd.DataFrame({name: _typed(cells[name]) for name in cells.columns}), found[0])


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, RecursionError, BadZipFile) as error:
        cause = str(error) if isinstance(error, InputError) else f"{path}: it can't be read"
        raise InputError(f"{cause}\n{path}: name a result file as 'qspec run' writes it") from None


def _sheet(path: Path, name: str) -> pd.DataFrame:
    """A long table goes on in further sheets."""
    with pd.ExcelFile(path, engine="openpyxl") as book:
        names = [one for one in book.sheet_names if re.fullmatch(rf"{name}( \d+)?", str(one))] or book.sheet_names[:1]
        sheets = [pd.read_excel(book, one, dtype=object, keep_default_na=False) for one in names]
    return pd.concat(sheets, ignore_index=True).rename(columns=str)


def _json(path: Path) -> pd.DataFrame:
    return pd.DataFrame(json.loads(decode(path.read_bytes())), dtype=object)


def _text(path: Path, kind: str) -> pd.DataFrame:
    table = read_table(path, TableOptions(every_row=True), SIGNATURES[kind])
    return pd.DataFrame({name.removeprefix("'"): _quickly_typed(table.text(name)) for name in table.headers})


def _quickly_typed(cells: list[str]) -> "pd.Series[float] | pd.Series[str]":
    try:
        return pd.Series(np.fromiter((float(cell or "nan") for cell in cells), float, len(cells)))
    except ValueError:
        return _typed(pd.Series(cells))


def _typed(column: "pd.Series[str]") -> "pd.Series[float] | pd.Series[str]":
    """Converts a column to floats or text, alike for each format and for a CSV that a spreadsheet saved again."""
    if column.dtype == float:
        return column
    codes, distinct = pd.factorize(column.astype(object).where(column.notna(), "").astype(str))
    texts = [text.strip() for text in distinct]
    try:
        return pd.Series(np.array([float(text.replace(",", ".") or "nan") for text in texts])[codes])
    except ValueError:
        # A CSV guards would-be formulas with an apostrophe.
        texts = [text.lower() if text.lower() in ("true", "false") else text.lstrip("'") for text in texts]
        return pd.Series(np.array(texts, dtype=object)[codes], dtype=object)
