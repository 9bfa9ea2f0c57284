"""Which row of the old table is which row of the new."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qspec.comparison.labels import as_text, has_dates, respelled
from qspec.comparison.stored import Stored, is_spec_path
from qspec.model.batch import Ints
from qspec.results.columns import PARTS

_COMMENT = re.compile(r"comment|kommentar|remark|bemerkung|description|(?<![a-z])(notes?|memo)$", re.IGNORECASE)
_LABEL = re.compile(r"^(table\.)?(scenario|name|label|date|day|time|hour|interval|start|period|shift|queue)\b", re.I)


@dataclass(frozen=True)
class Pairing:
    keys: list[str]
    old_rows: Ints
    new_rows: Ints
    remarks: list[str]  # Inputs whose changes change nothing: a table's other text, and dates that were only respelled.


def pair_rows(old: Stored, new: Stored) -> Pairing:
    """A row with a label or a time stays the same row when its numbers or comments are revised."""
    shared = [name for name in new.inputs if name in old.inputs]
    carried = [name for name in shared if name not in PARTS and not is_spec_path(name)]
    spelled = {
        name: respelled(old.cells[name], new.cells[name])
        if name in carried
        else (as_text(old.cells[name]), as_text(new.cells[name]))
        for name in shared
    }
    sizes = len(old.cells), len(new.cells)
    # Both tables end to end, with a code for each distinct cell.
    codes = pd.DataFrame({name: pd.factorize(pd.concat(pair))[0] for name, pair in spelled.items()}, range(sum(sizes)))
    side = np.repeat([0, 1], sizes)
    candidates = [name for name in carried if not _COMMENT.search(name)]
    candidates.sort(key=lambda name: (not _LABEL.match(name), any((one == "").any() for one in spelled[name])))
    # Every leading column of the totals and the shifts says which row it is.
    labels = shared if new.table else _fewest_that_tell_apart(codes, side, candidates)
    groups = _groups(codes, labels) * 2 + side
    keys = [
        name
        for name in shared
        if name in labels
        or name in PARTS
        or (name not in carried and (not labels or _varies(codes[name], groups, side)))
    ]
    old_rows, new_rows = _match(old, new, _groups(codes, keys))

    def is_remark(name: str) -> bool:
        if has_dates(new.cells[name]):
            return np.array_equal(spelled[name][0].iloc[old_rows], spelled[name][1].iloc[new_rows])
        return bool(_COMMENT.search(name)) or not old.cells[name].dtype == new.cells[name].dtype == float

    return Pairing(keys, old_rows, new_rows, [name for name in carried if name not in keys and is_remark(name)])


def _groups(codes: pd.DataFrame, names: list[str]) -> Ints:
    return np.asarray(codes.groupby(names, sort=False).ngroup() if names else np.zeros(len(codes)), np.intp)


def _fewest_that_tell_apart(codes: pd.DataFrame, side: Ints, candidates: list[str]) -> list[str]:
    """Drops each column, from the last, without which the rows of each table are told apart as well as with all."""

    def distinct(names: list[str]) -> int:
        return len(np.unique(_groups(codes, names) * 2 + side))

    kept, most = candidates, distinct(candidates)
    for name in reversed(candidates):
        fewer = [one for one in kept if one != name]
        kept = fewer if fewer and distinct(fewer) == most else kept
    return kept


def _varies(cells: "pd.Series[int]", groups: Ints, side: Ints) -> bool:
    """Whether most rows of either table share their label with a row of another value, as under a sweep."""
    is_mixed = cells.groupby(groups).transform("nunique") > 1
    return bool((is_mixed.groupby(side).mean() > 0.5).any())


def _match(old: Stored, new: Stored, groups: Ints) -> tuple[Ints, Ints]:
    """Rows with equal keys are paired in order.

    They stay unmatched if their table has an input that the other lacks, since that input may be what tells them apart.
    """
    sides = []
    for one, other, group in zip((old, new), (new, old), np.split(groups, [len(old.cells)]), strict=True):
        rows = pd.DataFrame({"group": group, "row": np.arange(len(group))})
        if any(not _COMMENT.search(name) for name in set(one.inputs) - set(other.inputs)):
            rows = rows.drop_duplicates("group", keep=False)
        sides.append(rows.assign(occurrence=rows.groupby("group").cumcount()))
    pairs = sides[1].merge(sides[0], on=["group", "occurrence"], suffixes=("_new", "_old"))
    return pairs["row_old"].to_numpy(), pairs["row_new"].to_numpy()
