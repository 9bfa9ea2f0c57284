"""Reads result files back."""

import json
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

from qspec.errors import InputError
from qspec.model import metrics
from qspec.model.metrics import Dimension
from qspec.results.columns import PARTS, is_ours
from qspec.spec.paths import dimension_at
from qspec.spec.quantities import SECONDS
from qspec.tables import TableOptions, decode, read_table

# Of a report's several files, the first here is read.
SUFFIXES = (".csv", ".parquet", ".json")
_ALWAYS_THERE = ("status", "method", "solver")


@dataclass(frozen=True)
class Stored:
    """A result table whose columns are floats or text. An empty cell is NaN or the empty string."""

    cells: pd.DataFrame

    @property
    def inputs(self) -> list[str]:
        names = list(self.cells.columns)
        leading = names[: names.index("status")]
        if "method" in leading or any(map(metrics.metric, leading)):  # Someone has moved the columns.
            return [name for name in names if name in PARTS or name == "scenario" or not is_ours(name)]
        return leading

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
        return Stored(cells)


def dimension(column: str) -> Dimension | None:
    found = metrics.metric(column)
    return found.dimension if found else Dimension.TIME if column == "t" else dimension_at(column)


def result_files(folder: Path) -> dict[str, Path]:
    """By report name. Other tables, such as forecasts kept in the same folder, are left out."""
    paths = (path for suffix in reversed(SUFFIXES) for path in sorted(folder.glob(f"[!.]*{suffix}")))
    return {path.stem: path for path in paths if path.is_file() and _looks_like_results(path)}


def _looks_like_results(path: Path) -> bool:
    if path.suffix == ".parquet":
        return True
    with path.open("rb") as file:
        start = file.read(100_000).replace(b"\0", b"")
    return all(name.encode() in start for name in _ALWAYS_THERE)


def read_results(path: Path) -> Stored:
    suffix = path.suffix.lower()
    if suffix in (".md", ".html"):
        raise InputError(f"{path}: a report rounds its figures; name the CSV, JSON or Parquet file beside it")
    try:
        cells = pd.read_parquet(path) if suffix == ".parquet" else _json(path) if suffix == ".json" else _text(path)
    except (ValueError, TypeError, RecursionError) as error:
        cause = str(error) if isinstance(error, InputError) else f"{path}: it can't be read"
        raise InputError(f"{cause}\n{path}: name a result file as 'qspec run' writes it") from None
    if not set(_ALWAYS_THERE) <= set(cells.columns):
        raise InputError(f"{path}: this is no result table; name a file that 'qspec run' wrote")
    return Stored(pd.DataFrame({name: _typed(cells[name]) for name in cells.columns}))


def _json(path: Path) -> pd.DataFrame:
    return pd.DataFrame(json.loads(decode(path.read_bytes())), dtype=object)


def _text(path: Path) -> pd.DataFrame:
    table = read_table(path, TableOptions(every_row=True), _ALWAYS_THERE)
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
