"""The cheapest shifts, against trying every schedule."""

import itertools
import random

import numpy as np
import pytest
from scipy import optimize

from qspec.model.forecast import Forecast
from qspec.model.shifts import Shift
from qspec.planning.forecast.shifts import schedule
from tests.planning.test_forecasts import STAFFED, forecast, solved  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::qspec.SpecWarning")


def at_hours(hours):
    starts = np.array(hours) * 3600.0
    return Forecast(1.0, 3600.0, np.zeros(len(starts), np.intp), starts=starts, clock=starts, dated=True)


def cheapest_by_trial(hours, shifts, need, wraps):
    candidates = []
    for shift, start in itertools.product(shifts, hours):
        span = [(start + hour) % len(hours) if wraps else start + hour for hour in range(int(shift.length))]
        if set(span) <= set(hours) and (shift.starts is None or start % 24 * 3600 in shift.starts):
            worked = [hour for at, hour in enumerate(span) if not 0 <= at - shift.break_after < shift.break_length]
            candidates.append((shift, start // 24, np.isin(hours, worked)))
    plans = np.array(list(itertools.product(range(max(need) + 1), repeat=len(candidates))))
    is_cover = (plans @ np.array([one[2] for one in candidates]) >= need).all(axis=1)
    for shift, day in {one[:2] for one in candidates}:
        is_cover &= plans @ [one[:2] == (shift, day) for one in candidates] <= shift.at_most
    return (plans @ [one[0].cost for one in candidates])[is_cover].min(initial=10**9)


@pytest.mark.parametrize(
    ("hours", "wraps"), [([22, 23, 24, 25, 26, 27], False), ([1, 2, 3, 5, 6, 7], False), ([0, 1, 2, 3], True)]
)
def test_the_cost_is_the_least_of_any_schedule(hours, wraps):
    generator, outcomes = random.Random(0), set()
    for _ in range(12):
        shifts = [
            Shift("long", 3, 5, 1, 1),
            Shift("short", 2, generator.choice((3, 4, 6)), at_most=generator.randint(0, 3)),
        ]
        need = [generator.randint(0, 2) for _ in hours]
        found, least = (
            schedule(at_hours(hours), shifts, np.array(need, float), wraps=wraps),
            cheapest_by_trial(hours, shifts, need, wraps),
        )
        outcomes.add(bool(found.uncovered))
        if least == 10**9:
            assert found.uncovered
        else:
            assert (found.counts @ [one.cost for one in shifts]).sum() == least and (found.scheduled >= need).all()
    assert False in outcomes


NIGHT = "Start,Calls,Staff\n" + "".join(f"2026-03-0{2 + hour // 24} {hour % 24:02}:00,1,2\n" for hour in range(22, 26))


def test_a_night_shift_belongs_to_the_date_on_which_it_starts(forecast):  # noqa: F811
    rows, tables, text = solved(forecast(NIGHT, STAFFED, shrinkage="25%", shifts={"night": {"length": "4 h"}}))
    assert tables["shifts"].to_numpy().tolist() == [["2026-03-02", "night", "22:00", 3]]
    assert list(tables["totals"].shift_cost) == [12, 0, 12] and list(rows.scheduled) == [3] * 4
    assert "3 shifts, 12 hours in all" in text


@pytest.mark.parametrize(
    ("shift", "words"),
    [
        ({"length": "2 h", "starts": ["22:00"]}, "No shifts cover 2026-03-03 00:00: no shift that fits"),
        (
            {"length": "4 h", "at_most": 1},
            "2026-03-02 22:00: it needs 2, and the nearest schedule has 1; raise 'at_most'",
        ),
    ],
)
def test_where_no_cover_exists_the_interval_and_the_reason_are_named(forecast, shift, words):  # noqa: F811
    rows, tables, text = solved(forecast(NIGHT, STAFFED, shifts={"night": shift}))
    assert words in text and "infeasible" in set(rows.status)
    assert tables["shifts"].empty and tables["totals"].shift_cost.isna().all()


def test_a_shift_can_be_swept(forecast):  # noqa: F811
    shifts = {"long": {"length": "4 h", "cost": 10}, "short": {"length": "2 h", "cost": 4}}
    _, tables, _ = solved(forecast(NIGHT, STAFFED, shifts=shifts, sweep={"shifts.short.cost": [4, 6]}))
    assert list(tables["totals"].query("date == 'all'").shift_cost) == [16, 20]


def test_a_search_that_runs_out_of_time_gives_its_gap(forecast, monkeypatch):  # noqa: F811
    stopped = optimize.OptimizeResult(status=1, x=np.array([4.0]), mip_dual_bound=12.0)
    monkeypatch.setattr(optimize, "milp", lambda *_, **__: stopped)
    _, tables, text = solved(forecast(NIGHT, STAFFED, shifts={"night": {"length": "4 h"}}))
    assert "may cost 25.0% less" in text and "may cost 4 less" in tables["totals"].note.iloc[-1]
