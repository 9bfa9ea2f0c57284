"""What differs between two result tables."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from qspec.comparison.labels import as_text
from qspec.comparison.noise import half_widths_allowed
from qspec.comparison.pairing import pair_rows
from qspec.comparison.sources import Source, Sources, sources_in, why_stale
from qspec.comparison.stored import Stored, dimension
from qspec.errors import InputError
from qspec.model.batch import Floats, Mask
from qspec.model.forecast import total_metric
from qspec.model.metrics import Dimension
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND
from qspec.results.files import SUFFIXES, split_name

VERDICTS = ("meets_targets", "status", "method", "bottleneck")
_IGNORED = ("solver", "note", "time_unit", "customers", BINDING_TARGET, ONE_STEP_BEYOND)
_HEADCOUNTS = ("staff", "scheduled", "peak_servers", "peak_staff")
_ROUNDING = 1e-11  # A relative error, or an absolute one for shares.


@dataclass(frozen=True)
class Changes:
    """`old` and `new` hold the matched rows, pair by pair. Each mask is over those pairs."""

    keys: list[str]
    old: pd.DataFrame
    new: pd.DataFrame
    appeared: pd.DataFrame  # The inputs and outcomes of rows without a match.
    vanished: pd.DataFrame
    time_unit: str
    verdicts: dict[str, Mask] = field(default_factory=dict)
    moved: dict[str, Mask] = field(default_factory=dict)
    columns_added: list[str] = field(default_factory=list)
    columns_removed: list[str] = field(default_factory=list)

    @property
    def flips(self) -> int:
        """How many rows changed their status, or whether they meet their targets."""
        return int(np.any([self.verdicts.get(name, np.zeros(len(self.new), bool)) for name in VERDICTS[:2]], 0).sum())

    def __bool__(self) -> bool:
        unmatched = len(self.appeared) or len(self.vanished) or self.columns_added or self.columns_removed
        return bool(unmatched or self.verdicts or self.moved)


@dataclass(frozen=True)
class Comparison:
    changed: dict[str, Changes]  # By report name.
    unchanged: list[str]
    appeared: list[str]
    vanished: list[str]
    lacking: dict[str, str]  # Why a spec has no current results.

    @property
    def differs(self) -> bool:
        return bool(self.changed or self.appeared or self.vanished or self.lacking)


def compare_paths(old: Path, new: Path, tolerance: float) -> Comparison:
    if old.is_dir() != new.is_dir():
        raise InputError(f"{old} and {new} are a file and a folder; name two files or two folders")
    olds, news = (sources_in(old), sources_in(new)) if old.is_dir() else _two_files(old, new)
    if not (olds.current or news.current or news.lacking):
        raise InputError(
            f"neither {old} nor {new} holds a current result file ({', '.join(SUFFIXES)}); check the paths"
        )
    changed, unchanged = {}, []
    for name in sorted(olds.current.keys() & news.current.keys()):
        if changes := compare(olds.current[name].read(), news.current[name].read(), tolerance):
            changed[name] = changes
        else:
            unchanged.append(name)
    appeared = sorted(news.current.keys() - olds.current.keys())
    missing = olds.current.keys() - news.current.keys()
    vanished = sorted(name for name in missing if name.removesuffix(f".{olds.current[name].table}") not in news.lacking)
    return Comparison(changed, unchanged, appeared, vanished, news.lacking)


def _two_files(old: Path, new: Path) -> tuple[Sources, Sources]:
    """The old file is known to be old, so only the new one must be current."""
    if cause := why_stale(new):
        return Sources(), Sources(lacking={new.stem: cause})
    if old.suffix.lower() == new.suffix.lower() == ".xlsx":
        olds, news = Sources(), Sources()
        olds.add(old, new.stem, "")
        news.add(new, new.stem, "")
        return olds, news
    table = split_name(new.name)[1] or split_name(old.name)[1]
    return Sources({new.stem: Source(old, table)}), Sources({new.stem: Source(new, table)})


def compare(old: Stored, new: Stored, tolerance: float) -> Changes:
    old = old.in_unit(new.time_unit)
    pairing = pair_rows(old, new)
    keys, old_rows, new_rows = pairing.keys, pairing.old_rows, pairing.new_rows
    ignored = {*keys, *pairing.remarks, *_IGNORED}
    before, after = (one.cells.iloc[rows].reset_index(drop=True) for one, rows in ((old, old_rows), (new, new_rows)))
    old_names, new_names = (
        [name for name in one.cells.columns if name not in ignored and not name.endswith("_ci")] for one in (old, new)
    )
    shared = [name for name in new_names if name in old_names]
    noisy = sum(int((one[name] > 0).sum()) for one in (before, after) for name in one if str(name).endswith("_ci"))
    differences = {name: _differs(name, before, after, tolerance, noisy) for name in shared}
    differences = {name: where for name, where in differences.items() if where.any()}
    return Changes(
        keys,
        before,
        after,
        appeared=new.cells.drop(index=pd.Index(new_rows))[new.inputs + new.outcome],
        vanished=old.cells.drop(index=pd.Index(old_rows))[old.inputs + old.outcome],
        time_unit=new.time_unit,
        verdicts={name: where for name, where in differences.items() if name in VERDICTS},
        moved={name: where for name, where in differences.items() if name not in VERDICTS},
        columns_added=[name for name in new_names if name not in shared],
        columns_removed=[name for name in old_names if name not in shared],
    )


def _differs(name: str, old: pd.DataFrame, new: pd.DataFrame, tolerance: float, noisy: int) -> Mask:
    if old[name].dtype != float or new[name].dtype != float:
        return np.asarray(as_text(old[name]) != as_text(new[name]))
    before, after = old[name].to_numpy(), new[name].to_numpy()
    with np.errstate(invalid="ignore"):
        # One more server matters, however many there are.
        is_count = (name in _HEADCOUNTS or not total_metric(name)) & (before % 1 == 0) & (after % 1 == 0)
        is_count &= dimension(name) is Dimension.NUMBER
        allowed = np.where(is_count, 0, max(tolerance, _ROUNDING) * np.abs(before))
        noise = np.hypot(_half_widths(name, old), _half_widths(name, new))
        allowed = np.maximum(allowed, noise * half_widths_allowed(noisy) if noise.any() else 0)
        allowed = np.maximum(allowed, _ROUNDING * (dimension(name) is Dimension.SHARE))
        is_close = np.isfinite(before) & np.isfinite(after) & (np.abs(after - before) <= allowed)
    return np.asarray(~(is_close | (before == after) | (np.isnan(before) & np.isnan(after))))


def _half_widths(name: str, rows: pd.DataFrame) -> Floats:
    return rows[f"{name}_ci"].fillna(0).to_numpy(float) if f"{name}_ci" in rows else np.zeros(len(rows))
