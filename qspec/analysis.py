"""What `qspec.analyze` returns."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd

from qspec.batch import Batch
from qspec.report.charts import pictures
from qspec.report.compose import compose
from qspec.report.explanation import explanation
from qspec.report.folder import OutputFolder
from qspec.report.format_names import DEFAULT_FORMATS, read_formats
from qspec.report.headline import headline
from qspec.report.html import to_fragment
from qspec.report.plain_text import to_plain_text
from qspec.report.view import View
from qspec.results.dataframe import to_dataframe
from qspec.results.results import Results


class Analysis:
    """A solved spec. As the last line of a notebook's cell, it shows its report."""

    def __init__(self, results: Results, path: Path | None) -> None:
        self._view, self._path = View(results), path

    @cached_property
    def table(self) -> pd.DataFrame:
        """What `qspec.run` returns."""
        return to_dataframe(self._view.results)

    @cached_property
    def totals(self) -> pd.DataFrame | None:
        """A forecast's totals for each day and group. None without `scenarios.time` or `timeline`."""
        return self._side_table("totals")

    @cached_property
    def shifts(self) -> pd.DataFrame | None:
        """How many of each shift start when. None without `shifts`."""
        return self._side_table("shifts")

    @cached_property
    def headline(self) -> str:
        """The answer in a sentence or two."""
        return headline(self._view)

    @property
    def warnings(self) -> list[str]:
        return [warning.located() for warning in self._view.study.warnings]

    def explain(self) -> str:
        """What `qspec explain` prints: the model as understood, the solver chosen and why."""
        return _Lines(to_plain_text(explanation(self._view.study)))

    def write(
        self, folder: str | os.PathLike[str] = "outputs", formats: str | Sequence[str] = DEFAULT_FORMATS
    ) -> list[Path]:
        """Writes the reports as `qspec run` does, and returns their paths. Raises `OSError` if one can't be written."""
        names = read_formats([formats] if isinstance(formats, str) else formats) or DEFAULT_FORMATS
        batch = Batch(OutputFolder(Path(folder)), names)
        path = self._path or Path(folder, f"<{self._view.study.name}>")
        with batch.recording([path]):
            entry = batch.write(path, self._view)
        if batch.folder.unmarked:
            raise batch.folder.unmarked[0]
        return [batch.folder.file(name) for name in entry.files]

    def _side_table(self, name: str) -> pd.DataFrame | None:
        table = self._view.results.tables.get(name)
        return None if table is None else to_dataframe(table)

    def __repr__(self) -> str:
        return f"{self._view.study.name}: {self.headline}"

    def _repr_html_(self) -> str:
        return to_fragment(compose(self._view, pictures(self._view), None, in_python=True))


class _Lines(str):
    """Text that a notebook shows as lines, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)
