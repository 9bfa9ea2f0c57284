"""The Python entry points."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qspec.warning import SpecWarning

if TYPE_CHECKING:
    import pandas as pd

    from qspec.analysis import Analysis
    from qspec.results.results import Results


def run(path_or_mapping: str | PathLike[str] | Mapping[str, Any]) -> "pd.DataFrame":
    """Solves a spec, given as a YAML file's path or as a mapping, and returns the table that `qspec run` writes.

    Raises `SpecError` if the spec is bad. Files that a mapping names are relative to the working directory.
    """
    from qspec.results.dataframe import to_dataframe

    return to_dataframe(_solve(path_or_mapping))


def analyze(path_or_mapping: str | PathLike[str] | Mapping[str, Any]) -> "Analysis":
    """Solves a spec as `run` does, and returns an object that shows its report and charts in a notebook.

    It has `table`, `totals`, `shifts`, `headline`, `warnings`, `explain()` and `write(folder, formats)`.
    """
    from qspec.analysis import Analysis

    path = None if isinstance(path_or_mapping, Mapping) else Path(path_or_mapping).absolute()
    return Analysis(_solve(path_or_mapping), path)


def _solve(path_or_mapping: str | PathLike[str] | Mapping[str, Any]) -> "Results":
    from qspec.pipeline import solve_study
    from qspec.spec.loading import load
    from qspec.spec.source import from_file, from_mapping

    source = from_mapping(path_or_mapping) if isinstance(path_or_mapping, Mapping) else from_file(Path(path_or_mapping))
    results = solve_study(load(source))
    for warning in results.study.warnings:
        warnings.warn(warning.located(), SpecWarning, stacklevel=3)
    return results
