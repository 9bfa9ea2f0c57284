"""What differs between two result tables."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from qspec.comparison.noise import half_widths_allowed
from qspec.comparison.stored import SUFFIXES, Stored, dimension, read_results, result_files
from qspec.errors import InputError
from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.metrics import Dimension
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND
from qspec.results.columns import PARTS

VERDICTS = ("status", "meets_targets", "method", "bottleneck")
_IGNORED = ("solver", "note", "time_unit", "customers", BINDING_TARGET, ONE_STEP_BEYOND)
_KEY_DIGITS = 10
_ROUNDING = 1e-11  # A relative error, or an absolute one for shares.


@dataclass(frozen=True)
class Changes:
    """`old` and `new` hold the matched rows, pair by pair. Each mask is over those pairs."""

    keys: list[str]
    old: pd.DataFrame
    new: pd.DataFrame
    appeared: pd.DataFrame  # The inputs of rows without a match.
    vanished: pd.DataFrame
    time_unit: str
    verdicts: dict[str, Mask] = field(default_factory=dict)
    moved: dict[str, Mask] = field(default_factory=dict)
    columns_added: list[str] = field(default_factory=list)
    columns_removed: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        unmatched = len(self.appeared) or len(self.vanished) or self.columns_added or self.columns_removed
        return bool(unmatched or self.verdicts or self.moved)


@dataclass(frozen=True)
class Comparison:
    changed: dict[str, Changes]  # By report name.
    unchanged: list[str]
    appeared: list[str]
    vanished: list[str]

    @property
    def differs(self) -> bool:
        return bool(self.changed or self.appeared or self.vanished)


def compare_paths(old: Path, new: Path, tolerance: float) -> Comparison:
    if old.is_dir() != new.is_dir():
        raise InputError(f"{old} and {new} are a file and a folder; name two files or two folders")
    olds, news = (result_files(path) if path.is_dir() else {new.stem: path} for path in (old, new))
    if not (olds or news):
        raise InputError(f"neither {old} nor {new} holds a result file ({', '.join(SUFFIXES)}); check the paths")
    changed, unchanged = {}, []
    for name in sorted(olds.keys() & news.keys()):
        if changes := compare(read_results(olds[name]), read_results(news[name]), tolerance):
            changed[name] = changes
        else:
            unchanged.append(name)
    return Comparison(changed, unchanged, sorted(news.keys() - olds.keys()), sorted(olds.keys() - news.keys()))


def compare(old: Stored, new: Stored, tolerance: float) -> Changes:
    old = old.in_unit(new.time_unit)
    keys = _keys(old, new)
    old_rows, new_rows = _match(old, new, keys)
    before, after = (one.cells.iloc[rows].reset_index(drop=True) for one, rows in ((old, old_rows), (new, new_rows)))
    old_names, new_names = (
        [name for name in one.cells.columns if name not in (*keys, *_IGNORED) and not name.endswith("_ci")]
        for one in (old, new)
    )
    shared = [name for name in new_names if name in old_names]
    noisy = sum(int((one[name] > 0).sum()) for one in (before, after) for name in one if str(name).endswith("_ci"))
    differences = {name: _differs(name, before, after, tolerance, noisy) for name in shared}
    differences = {name: where for name, where in differences.items() if where.any()}
    return Changes(
        keys,
        before,
        after,
        appeared=new.cells.drop(index=pd.Index(new_rows))[new.inputs],
        vanished=old.cells.drop(index=pd.Index(old_rows))[old.inputs],
        time_unit=new.time_unit,
        verdicts={name: where for name, where in differences.items() if name in VERDICTS},
        moved={name: where for name, where in differences.items() if name not in VERDICTS},
        columns_added=[name for name in new_names if name not in shared],
        columns_removed=[name for name in old_names if name not in shared],
    )


def _keys(old: Stored, new: Stored) -> list[str]:
    """The inputs by which rows are matched. A named scenario stays the same row when its numbers are revised."""
    shared = [name for name in new.inputs if name in old.inputs]
    names = [name for name in shared if name in PARTS or new.cells[name].dtype != float]
    if set(names) - set(PARTS) and not any(one.cells.duplicated(names).any() for one in (old, new)):
        return names
    return shared


def _match(old: Stored, new: Stored, keys: list[str]) -> tuple[Ints, Ints]:
    """The indices of matching rows in the old table and the new.

    Rows with equal keys are paired in order. They stay unmatched if their table has an input that the other lacks,
    since that input may be what tells them apart.
    """
    labels = pd.concat([pd.DataFrame({name: _as_key(one.cells[name]) for name in keys}) for one in (old, new)])
    sizes = len(old.cells), len(new.cells)
    groups = labels.groupby(keys, dropna=False, sort=False).ngroup().to_numpy() if keys else np.zeros(sum(sizes), int)
    sides = []
    for one, other, group in zip((old, new), (new, old), np.split(groups, sizes[:1]), strict=True):
        rows = pd.DataFrame({"group": group, "row": np.arange(len(group))})
        if set(one.inputs) - set(other.inputs):
            rows = rows.drop_duplicates("group", keep=False)
        sides.append(rows.assign(occurrence=rows.groupby("group").cumcount()))
    pairs = sides[1].merge(sides[0], on=["group", "occurrence"], suffixes=("_new", "_old"))
    return pairs["row_old"].to_numpy(), pairs["row_new"].to_numpy()


def _as_key(column: "pd.Series[float] | pd.Series[str]") -> "pd.Series[str]":
    if column.dtype != float:
        return column.astype(str)
    spelled = {value: "" if np.isnan(value) else f"{value:.{_KEY_DIGITS}g}" for value in column.unique()}
    return column.map(spelled).astype(str)


def _differs(name: str, old: pd.DataFrame, new: pd.DataFrame, tolerance: float, noisy: int) -> Mask:
    if old[name].dtype != float or new[name].dtype != float:
        return np.asarray(_as_key(old[name]) != _as_key(new[name]))
    before, after = old[name].to_numpy(), new[name].to_numpy()
    with np.errstate(invalid="ignore"):
        # One more server matters, however many there are.
        is_count = (name == "staff" or not metrics.metric(name)) & (before % 1 == 0) & (after % 1 == 0)
        is_count &= dimension(name) is Dimension.NUMBER
        allowed = np.where(is_count, 0, max(tolerance, _ROUNDING) * np.abs(before))
        noise = np.hypot(_half_widths(name, old), _half_widths(name, new))
        allowed = np.maximum(allowed, noise * half_widths_allowed(noisy) if noise.any() else 0)
        allowed = np.maximum(allowed, _ROUNDING * (dimension(name) is Dimension.SHARE))
        is_close = np.isfinite(before) & np.isfinite(after) & (np.abs(after - before) <= allowed)
    return np.asarray(~(is_close | (before == after) | (np.isnan(before) & np.isnan(after))))


def _half_widths(name: str, rows: pd.DataFrame) -> Floats:
    return rows[f"{name}_ci"].fillna(0).to_numpy(float) if f"{name}_ci" in rows else np.zeros(len(rows))
