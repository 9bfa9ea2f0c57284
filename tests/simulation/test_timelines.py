"""Timelines, against the forward equations and against cases small enough to work out by hand."""

import math

import numpy as np
import pytest

import qspec
from tests.simulation.support import assert_agrees, fixed, simulate

MEASURED = ["L", "Lq", "utilization", "throughput", "W", "Wq", "p_wait", "service_level", "p_empty"]
MEASURED += ["p_block", "p_balk", "p_abandon", "Wq_served"]


def timeline(queue, length, columns, *rows, **keys):
    scenarios = [{"name": f"i{index}", **dict(zip(columns, row, strict=True))} for index, row in enumerate(rows)]
    return {"queue": queue, "service": {"mean": 1}, "timeline": length, "scenarios": scenarios} | keys


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"patience": {"mean": 1.5}},
        {"capacity": 7, "balking": {"join": [1, 1, 0.8]}},
        {"capacity": 6, "patience": {"mean": 3}},
    ],
    ids=str,
)
def test_overload_and_dropping_servers_follow_the_forward_equations(keys):
    rows = [(2, 4, 1), (6, 3, 1.3), (2, 0, 1), (1, 5, 0.7), (3, 1, 0.5)]
    spec = timeline("M/M/c", 2, ("arrival.rate", "servers", "service.mean"), *rows, measure={"within": 0.7}, **keys)
    exact = qspec.run(spec | {"method": "exact"})
    for (_, row), (_, truth) in zip(simulate(spec, precision=0.03).iterrows(), exact.iterrows(), strict=True):
        assert_agrees(row, truth.reindex(MEASURED).dropna().to_dict())


def test_a_displaced_job_keeps_its_work_and_the_head_of_the_line():
    # Arrivals at 3, 6 and 9. The first is served from 3 to 5 and 10 to 12, the others from 12 and 16.
    spec = timeline("D/D/c", 5, ("servers",), (1,), (0,), (1,), service={"mean": 4}, arrival={"mean": 3})
    table = simulate(spec)
    assert table["W"].tolist()[:2] == pytest.approx([9, 10.5])
    assert table["Wq"].tolist()[:2] == pytest.approx([5, 6.5])
    assert table["L"].tolist()[:2] == pytest.approx([0.4, 2])


def test_a_displaced_job_may_abandon():
    spec = timeline("D/D/c", 5, ("servers",), (1,), (0,), (1,), service={"mean": 4}, arrival={"mean": 3})
    first = simulate(spec | {"patience": fixed(2)}).iloc[0]
    assert (first["p_abandon"], first["W"], first["Wq"]) == pytest.approx((1, 4, 2))


def test_general_service_with_servers_to_spare():
    # L(t) is the arrivals of the last unit of time.
    table = simulate(timeline("M/D/inf", 2, ("arrival.rate",), (4,), (10,), (0,)))
    for (_, row), number in zip(table.iterrows(), [3, 8.5, 2.5], strict=True):
        assert_agrees(row, {"L": number, "W": 1})


def test_a_network_carries_its_customers_over():
    stations = {
        "a": {"service": fixed(1), "servers": "inf", "next": "b"},
        "b": {"service": {"mean": 1}, "servers": "inf"},
    }
    scenarios = [{"name": name, "stations.a.arrival.rate": rate} for name, rate in (("open", 5), ("shut", 0))]
    rows = simulate({"stations": stations, "timeline": 2, "scenarios": scenarios}).set_index(["scenario", "station"])
    assert_agrees(rows.loc["open", "all"], {"L": 3.75 + 2.5 / math.e, "W": 2})
    assert_agrees(rows.loc["shut", "b"], {"L": 2.5 * (2 - 2 / math.e + math.exp(-3))})


def test_closing_a_separate_line_moves_its_customers():
    rows = [(3, 3), (1, 1), (2, 2)]
    spec = timeline("M/M/c", 2, ("arrival.rate", "servers"), *rows)
    jockeying = simulate(spec | {"lines": {"join": "random", "jockeying": True}})
    for (_, row), (_, truth) in zip(jockeying.iterrows(), qspec.run(spec).iterrows(), strict=True):
        assert_agrees(row, truth[["L", "Lq", "utilization"]].to_dict())


def test_an_interval_without_arrivals_meets_its_targets_despite_a_backlog():
    spec = timeline("M/D/1", 3, ("arrival.rate",), (3,), (0,), measure={"within": 1}, targets=["service_level >= 80%"])
    last = simulate(spec).iloc[-1]
    assert last["L"] > 3
    assert (last["status"], last["service_level"], last["service_level_ci"]) == ("ok", 1, 0)
    assert last["meets_targets"]


def test_the_last_of_a_backlog_does_not_hold_up_the_run():
    last = simulate(timeline("M/E2/c", 6, ("arrival.rate",), (3,), (0,), (0,), servers=9), max_customers=10**6).iloc[-1]
    assert last["status"] == "ok"
    assert 0 < last["L_ci"] < 0.02


def test_closing_for_good_leaves_waits_without_end():
    table = simulate(timeline("M/D/c", 3, ("arrival.rate", "servers"), (2, 2), (1, 0)))
    assert (table["W"] == np.inf).all()
    assert np.isfinite(table["L"]).all()
    assert "last interval" in table["note"].iloc[0]
