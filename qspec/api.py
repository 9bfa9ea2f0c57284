"""The Python entry point."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qspec.warning import SpecWarning

if TYPE_CHECKING:
    import pandas as pd


def run(path_or_mapping: str | PathLike[str] | Mapping[str, Any]) -> "pd.DataFrame":
    """Solves a spec, given as a YAML file's path or as a mapping, and returns the table that `qspec run` writes.

    Raises `SpecError` if the spec is bad. Files that a mapping names are relative to the working directory.
    """
    from qspec.pipeline import solve_study
    from qspec.results.dataframe import to_dataframe
    from qspec.spec.loading import load
    from qspec.spec.source import from_file, from_mapping

    source = from_mapping(path_or_mapping) if isinstance(path_or_mapping, Mapping) else from_file(Path(path_or_mapping))
    results = solve_study(load(source))
    for warning in results.study.warnings:
        warnings.warn(warning.located(), SpecWarning, stacklevel=2)
    return to_dataframe(results)
