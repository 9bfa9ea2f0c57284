"""Times, groups, closed time and totals."""

import itertools
import math
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import qspec
from qspec.pipeline import solve_study
from qspec.planning.forecast.knapsack import Options, fewest
from qspec.report.headline import headline
from qspec.report.view import View
from qspec.results.dataframe import to_dataframe
from qspec.spec.loading import load
from qspec.spec.source import from_mapping
from tests.support import cli, erlang_c, refusal, write

CALLS = {"arrival.rate": {"column": "Calls", "unit": "/h"}}
STAFFED = CALLS | {"servers": "Staff"}
WEEK = """\
Date,Start,Queue,Calls,Staff
2026-03-03,09:00,b,30,5
2026-03-02,10:00,a,40,7
2026-03-02,09:00,a,20,4
2026-03-02,09:00,b,50,8
2026-03-02,10:00,b,10,3
2026-03-03,09:00,a,60,9
"""


@pytest.fixture
def forecast(tmp_path):
    def spec(text, columns=CALLS, time="Start", by=None, **keys):
        scenarios = {"file": write(tmp_path / "f.csv", text), "columns": columns, "time": time, "by": by}
        scenarios = {key: value for key, value in scenarios.items() if value}
        base = {"time_unit": "min", "queue": "M/M/c", "service": "6 min", "measure": {"within": "1 min"}}
        return {key: value for key, value in (base | {"scenarios": scenarios} | keys).items() if value is not None}

    return spec


def solved(spec):
    """The results, the side tables by name, and the headline."""
    results = solve_study(load(from_mapping(spec)))
    tables = {name: to_dataframe(table) for name, table in results.tables.items()}
    return to_dataframe(results), tables, headline(View(results))


def level(servers, calls):
    load = calls / 10
    return 1 - erlang_c(servers, load) * math.exp(-(servers - load) / 6)


def hours(calls, first=8):
    return "Start,Calls\n" + "".join(f"{first + hour:02}:00,{count}\n" for hour, count in enumerate(calls))


def test_totals_weigh_each_interval_by_its_customers(forecast):
    spec = forecast(WEEK, STAFFED, ["Date", "Start"], "Queue", costs={"server": "30/h"})
    rows, tables, text = solved(spec)
    assert list(rows.servers) == [8, 4, 3, 7, 5, 9]
    totals = tables["totals"].set_index(["date", "Queue"])
    whole, pairs = totals.loc["all", "all"], [(8, 50), (4, 20), (3, 10), (7, 40), (5, 30), (9, 60)]
    assert whole.service_level == pytest.approx(sum(calls * level(servers, calls) for servers, calls in pairs) / 210)
    assert list(whole[["arrivals", "server_hours", "total_cost"]]) == pytest.approx([210, 36, 1080])
    assert whole.utilization == pytest.approx(21 / 36)
    # The groups' own peaks on Monday, 8 and 7, are at different moments.
    assert totals.loc["2026-03-02", "all"].peak_servers == 12
    assert "The peak is 14 servers, on Tue 2026-03-03 at 09:00." in text


def test_waits_are_weighed_by_those_who_join_and_those_who_are_served(forecast):
    rows, tables, _ = solved(forecast(hours([20, 90]), servers=4, capacity=7, patience="3 min"))
    joined, whole = rows["arrival.rate"] * (1 - rows.p_block), tables["totals"].iloc[-1]
    assert whole.Wq == pytest.approx(rows.Lq.sum() / joined.sum())
    assert whole.Wq_served == pytest.approx(np.average(rows.Wq_served, weights=rows.throughput))
    assert whole.p_block + whole.p_abandon == pytest.approx(1 - rows.throughput.sum() / rows["arrival.rate"].sum())


def test_an_overloaded_interval_makes_the_total_wait_infinite_and_a_bad_one_is_owned_up_to(forecast):
    _, tables, text = solved(forecast(hours([20, 90, "many"]), servers=4))
    whole = tables["totals"].iloc[-1]
    assert (whole.status, whole.Wq, whole.arrivals) == ("invalid", math.inf, pytest.approx(110))
    assert whole.service_level == pytest.approx(level(4, 20) * 20 / 110)
    assert "1 interval without a result" in whole.note and "leave out 1 interval" in text


def test_a_bad_cell_is_located_in_the_file_after_sorting(forecast):
    rows = qspec.run(forecast("Start,Calls\n10:00,x\n09:00,5\n08:00,5\n", servers=2))
    assert list(rows.status) == ["ok", "ok", "invalid"] and "f.csv:2:2" in rows.note[2]


def test_a_network_adds_up_its_stations_and_a_sweep_leads_the_totals(forecast):
    stations = {"a": {"service": "1 min", "servers": 2, "next": "b"}, "b": {"service": "1 min"}}
    columns = {"stations.a.arrival.rate": CALLS["arrival.rate"]}
    keys = {"queue": None, "service": None, "measure": None, "sweep": {"stations.b.servers": [1, 2]}}
    rows, tables, _ = solved(forecast(hours([20, 40]), columns, stations=stations, **keys))
    totals, present = tables["totals"], rows[rows.station == "all"].L.to_numpy().reshape(2, 2)
    assert list(totals["stations.b.servers"]) == [1, 2] and list(totals.server_hours) == [6, 8]
    assert list(totals.W) == pytest.approx(present.sum(axis=1))  # Little's law, at one customer a minute in all.


def test_simulated_totals_have_intervals_that_cover_the_exact_ones(forecast):
    spec = forecast(hours([20, 30]), servers=4)
    exact = solved(spec)[1]["totals"].iloc[-1]
    found = solved(spec | {"method": "simulate", "simulation": {"precision": "3%"}})[1]["totals"].iloc[-1]
    assert found.method == "simulated"
    for name in ("service_level", "Wq"):
        assert 0 < abs(found[name] - exact[name]) < 2 * found[f"{name}_ci"] < exact[name] / 2


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_gap_is_intervals_without_arrivals_and_with_the_servers_before(forecast, method):
    keys = {"timeline": "1 h", "service": "50 min", "by": None}
    written_out = "Start,Calls,Staff\n08:00,9,2\n09:00,0,2\n10:00,0,2\n11:00,2,5\n"
    expected = qspec.run(forecast(written_out, STAFFED, **keys)).iloc[[0, 3]]
    rows = qspec.run(forecast("Start,Calls,Staff\n11:00,2,5\n08:00,9,2\n", STAFFED, method=method, **keys))
    for name in ("L", "Wq", "service_level"):
        allowed = 1e-9 + 2.5 * rows.get(f"{name}_ci", 0)
        assert (abs(rows[name] - expected[name].to_numpy()) <= allowed).all()


@pytest.mark.parametrize("time", ["Start", None])
def test_each_group_is_a_timeline_of_its_own(forecast, time):
    text = "Start,Queue,Calls,Staff\n08:00,a,50,4\n08:00,b,5,1\n09:00,a,10,2\n09:00,b,9,2\n"
    both = qspec.run(forecast(text, STAFFED, time, "Queue", timeline="1 h"))
    alone = qspec.run(forecast("Start,Calls,Staff\n08:00,5,1\n09:00,9,2\n", STAFFED, None, timeline="1 h"))
    assert list(both[both.Queue == "b"].Wq) == pytest.approx(list(alone.Wq))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Start", ("1:00 PM", "12:00 PM")),
        ("Start", ("13:00 - 14:00", "12:00 - 13:00")),
        ("Start", ("1 pm to 2 pm", "12 pm to 1 pm")),
        ("Hour", ("13", "12")),
        ("Start", ("2026-03-02T13:00:00Z", "2026-03-02T12:00:00Z")),
    ],
)
def test_times_as_exports_write_them(forecast, header, cells):
    _, tables, text = solved(forecast(f"{header},Calls,Staff\n{cells[0]},5,3\n{cells[1]},5,2\n", STAFFED, header))
    assert tables["totals"].server_hours.iloc[-1] == 5 and "at 13:00" in text


def test_dates_are_local_when_the_clocks_change(forecast):
    times = pd.date_range("2026-10-25", "2026-10-26", freq="h", tz="Europe/Berlin")
    _, tables, _ = solved(forecast("Start,Calls\n" + "".join(f"{one.isoformat()},1\n" for one in times), servers=1))
    assert list(tables["totals"].server_hours) == [25, 1, 26]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (WEEK, {"time": ["Date", "Start"]}, "2026-03-02 09:00 repeats, on lines 4 and 5"),
        (WEEK, {"by": "Queue"}, "[Date, Time]"),
        (WEEK, {"time": None, "by": "Queue"}, "means nothing without 'time' or 'timeline'"),
        (WEEK, {"time": "Calls"}, "plain numbers"),
        (WEEK, {"time": "Strat"}, "Start"),
        (WEEK.replace(",b,", ",all,"), {"time": ["Date", "Start"], "by": "Queue"}, "names the total"),
        (hours([5, 5]) + "soon,5\n", {}, "f.csv:4:1"),
        (hours([5, 5]), {"timeline": "2 h"}, "overlap"),
        (hours([5]), {}, "one row"),
        (hours([5, 5]), {"transient": {"times": ["1 min"]}}, "can't be combined"),
        (hours([5, 5]), {"time": None, "targets": ["total.Wq <= 1 min"]}, "only a forecast has totals"),
        (hours([5, 5]), {"targets": ["total.Wq_p95 <= 1 min"]}, "the totals have no Wq_p95"),
        (hours([5, 5]), {"targets": ["total.Wq <= 1 min"], "solve": "service.mean"}, "solve: servers"),
        (hours([5, 5]), {"time": None, "shifts": {"a": {"length": "1 h"}}}, "needs a forecast with times"),
        (hours([5, 5]), {"shifts": {"a": {"length": "1 h", "starts": ["08:15"]}}}, "no interval of the forecast"),
        (hours([5, 5]), {"shifts": {"a": {"length": "1 h", "break": {"after": "1 h", "length": "5 min"}}}}, "fit"),
    ],
)
def test_refusals(forecast, text, keys, words):
    assert words in refusal(forecast(text, servers=20, **keys))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (hours([5, 5]), {"columns": {"arrival.rate": {"column": "Calls", "unit": "/30min"}}}, "1 h"),
        (hours([5, 5, 5]), {"timeline": "30 min"}, "counts as closed"),
        ("Start,Calls\n22:00,5\n23:00,5\n00:00,5\n", {"timeline": "1 h"}, "past midnight"),
        (hours([5, 5]), {"shifts": {"a": {"length": "90 min"}}}, "inside an interval"),
    ],
)
def test_warnings(forecast, text, keys, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qspec.run(forecast(text, servers=2, **keys))
    assert any(words in str(one.message) for one in caught)


def test_the_knapsack_agrees_with_trying_everything():
    generator = random.Random(1)
    for targets in (1, 2) * 20:
        slacks = np.sort([[[generator.uniform(-3, 2) for _ in range(4)] for _ in range(targets)] for _ in range(4)])
        options = [Options(np.array([0, 1, 3, 4]), one.T) for one in slacks]
        feasible = [
            sum(options[0].servers[list(picks)])
            for picks in itertools.product(range(4), repeat=4)
            if (sum(one.slacks[pick] for one, pick in zip(options, picks, strict=True)) >= 0).all()
        ]
        found = fewest(options)
        assert (None if found is None else found.sum()) == min(feasible, default=None)


@pytest.mark.parametrize(
    ("keys", "targets"),
    [
        ({}, ["total.service_level >= 90%"]),
        ({"patience": "2 min"}, ["total.service_level >= 60%"]),
        ({"patience": "2 min"}, ["total.service_level >= 70%", "total.Wq <= 20 s", "p_abandon <= 30%"]),
        ({"capacity": 9}, ["total.p_block <= 5%"]),
    ],
)
def test_the_fewest_hours_agree_with_trying_everything(forecast, keys, targets):
    calls, counts = np.array([12, 55, 31]), np.arange(1, keys.get("capacity", 14) + 1)
    sweep = {"arrival.rate": [f"{one}/h" for one in calls], "servers": counts.tolist()}
    each = qspec.run(forecast("", scenarios=None, sweep=sweep, **keys))
    plans = np.array(list(itertools.product(range(len(counts)), repeat=3)))
    is_met = np.ones(len(plans), bool)
    for target in targets:
        name, comparison, bound, *_ = target.replace("%", "").replace("20 s", str(100 / 3)).split()
        values = each[name.removeprefix("total.")].where(each.status == "ok").to_numpy().reshape(3, -1)[range(3), plans]
        value = values @ calls / calls.sum() if "total" in name else values.max(axis=1)
        is_met &= value >= float(bound) / 100 if comparison == ">=" else value <= float(bound) / 100
    rows, tables, _ = solved(forecast(hours(calls), targets=targets, solve="servers", **keys))
    assert rows.servers.sum() == counts[plans[is_met]].sum(axis=1).min()
    assert rows.meets_targets.all() and tables["totals"].meets_targets.all()


def test_a_timeline_meets_its_total_and_no_plan_with_one_fewer_does(forecast):
    keys = {"timeline": "1 h", "service": "20 min"}
    calls = [4, 9, 3]
    rows, tables, _ = solved(forecast(hours(calls), targets=["total.service_level >= 80%"], solve="servers", **keys))
    assert tables["totals"].service_level.iloc[-1] >= 0.8 and "not proven" in rows.note[0]
    for change in itertools.product((-1, 0, 1), repeat=3):
        if sum(change) == -1:
            lines = (
                f"{count},{servers}\n" for count, servers in zip(calls, rows.servers + np.array(change), strict=True)
            )
            other = qspec.run(forecast("Calls,Staff\n" + "".join(lines), STAFFED, None, **keys))
            assert np.average(other.service_level, weights=calls) < 0.8


def test_a_total_that_no_servers_meet_is_infeasible(forecast):
    rows, tables, text = solved(forecast(hours([10, 20]), targets=["total.W <= 5 min"], solve="servers"))
    assert set(rows.status) == {"infeasible"} and not tables["totals"].meets_targets.any()
    assert "misses the target of a time in system of at most 5 min" in text


def test_check_fails_on_the_day_that_misses_its_total(tmp_path):
    write(tmp_path / "f.csv", WEEK)
    text = """\
        queue: M/M/c
        service: 6 min
        scenarios:
          file: f.csv
          time: [Date, Start]
          by: Queue
          columns: {arrival: {column: Calls, unit: /h}, servers: Staff}
        targets: [total.utilization <= 60%]
        """
    assert cli("run", write(tmp_path / "w.yaml", text), "-o", tmp_path / "out", "--check").exit_code == 1
    totals = pd.read_csv(tmp_path / "out" / "w.totals.csv").set_index(["date", "Queue"])
    assert list(totals.meets_targets.loc["2026-03-03"]) == [True, False, False]
    assert totals.meets_targets.loc["2026-03-02"].all()
