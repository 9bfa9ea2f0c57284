"""The headline's sentences on growth and on uncertain inputs."""

from collections.abc import Iterator

import numpy as np

from qspec.model.outlook import FIRST_MISSED, FIRST_MISSED_AT, HEADROOM, MATTERS_MOST, P_MEETS, RUNWAY
from qspec.report.headline.phrases import goal
from qspec.report.view import View
from qspec.report.wording import label, series


def tightest(view: View) -> int | None:
    """The total row with the shortest runway, and of those the least headroom."""
    rows = view.totals[~np.isnan(view.numbers(RUNWAY)[view.totals])]
    order = np.lexsort((np.nan_to_num(view.numbers(HEADROOM)[rows], nan=-np.inf), view.numbers(RUNWAY)[rows]))
    return int(rows[order[0]]) if len(rows) else None


def of_growth(view: View) -> Iterator[str]:
    if (row := tightest(view)) is None:
        return
    headroom, runway = view.numbers(HEADROOM)[row], view.numbers(RUNWAY)[row]
    place = f"at the tightest point, {view.where(row)}, " if view.study.size > 1 else ""
    if headroom == np.inf and runway:
        yield "no growth in demand misses a target, so the runway has no end"
    elif not runway:
        cure = f": demand would have to fall {view.spell(HEADROOM, -headroom)}" if headroom < 0 else ""
        yield f"{place}a target is missed already, so there is no runway{cure}"
    else:
        yield f"{place}demand can grow {view.cell(HEADROOM, row)} before {_failure(view, row)}"
        rate = view.word("growth", row) if "growth" in view.columns else view.study.root["growth"].text
        when = f"is in about {view.cell(RUNWAY, row)}" if runway < np.inf else "never comes"
        yield f"at {rate}, that {when}"
    if view.study.size == 1 and not view.plan.search:
        bounds = [target for target in view.plan.targets if target.metric in (HEADROOM, RUNWAY)]
        missed = [goal(view, target) for target in bounds if view.is_missed(target, row)]
        yield f"that misses the target of {series(missed)}" if missed and runway else ""


def _failure(view: View, row: int) -> str:
    text, station = view.word(FIRST_MISSED, row), view.word(FIRST_MISSED_AT, row)
    target = next((target for target in view.plan.targets if target.text == text), None)
    place = "" if station in ("", "all", target and target.station) else f" at {station}"
    if target:
        return f"the target of {goal(view, target)} is missed{place}"
    return f"the line{place} grows without end" if text else "the model can't be solved"


def of_uncertainty(view: View) -> Iterator[str]:
    rows = view.totals[~np.isnan(view.numbers(P_MEETS)[view.totals])]
    if not len(rows):
        return
    row, inputs = int(rows[view.numbers(P_MEETS)[rows].argmin()]), [label(one.path) for one in view.plan.uncertain]
    chance = view.cell(P_MEETS, row)
    if view.study.size > 1:
        highest = view.spell(P_MEETS, np.nanmax(view.numbers(P_MEETS)))
        chance += f" ({view.where(row)}) to {highest}" if highest != chance else ""
    most = f"; {label(view.word(MATTERS_MOST, row))} matters most" if len(inputs) > 1 else ""
    yield f"with {series(inputs, 3)} uncertain, the chance of meeting every target is {chance}{most}"
