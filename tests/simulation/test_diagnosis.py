"""Overload, deadlock, ties, rare events and spent budgets."""

import numpy as np
import pytest

from qspec.simulation.analysis import stopping
from tests.simulation.support import assert_agrees, fixed, simulate, simulate_row, station

ONE = {"service": {"mean": 1}}


def tandem(rate, rule, **second):
    stations = {"a": ONE | {"arrival": {"rate": rate}, "next": "b"}, "b": ONE | {"capacity": 1} | second}
    return {"blocking": rule, "stations": stations}


def ring(rule, room):
    stations = {"a": {"arrival": {"rate": 0.2}, "next": "b"}, "b": {"next": {"a": 0.3}}}
    return {"blocking": rule, "stations": {name: keys | ONE | {"capacity": room} for name, keys in stations.items()}}


# Each with the arrival rate that it can just carry.
LIMITS = {
    "balking": (lambda rate: station("M/D/1", rate, balking={"join": [1, 0.5]}), 2),
    "batches": (lambda rate: station("M[X]/D/2", rate, batch={"size": 4}), 0.5),
    "some retry": (lambda rate: station("M/D/1", rate, retrial={"rate": 5, "join": 0.5}), 2),
    "retrials and vacations": (
        lambda rate: station("M/D/1", rate, retrial={"rate": 5}, vacation={"duration": fixed(1)}),
        1,
    ),
    # A long orbit keeps the room full: two servers, and two places that are given up at a rate of 1/2.
    "retrials and patience": (lambda rate: station("M/M/2/4", rate, retrial={"rate": 5}, patience={"mean": 2}), 3),
    # Four customers in two lines leave a server idle 2/5 of the time.
    "retrials and lines": (lambda rate: station("M/M/2/4", rate, retrial={"rate": 5}, lines={"join": "random"}), 1.6),
    "after-service": (lambda rate: tandem(rate, "after-service"), 2 / 3),
    "repeat": (lambda rate: tandem(rate, "repeat"), 1 / 2),
}


@pytest.mark.parametrize(("spec_at", "limit"), LIMITS.values(), ids=LIMITS)
def test_the_limit_of_stability_is_found(spec_at, limit):
    under, over = (simulate_row(spec_at(share * limit), precision=0.1) for share in (0.8, 1.1))
    assert (under["status"], over["status"]) == ("ok", "unstable")
    assert under["L"] < over["L"] == over["W"] == np.inf


def test_only_the_lower_priority_is_unstable():
    classes = {
        name: {"arrival": {"rate": rate}, "priority": rank}
        for rank, (name, rate) in enumerate([("a", 0.5), ("b", 0.6)])
    }
    table = simulate({"queue": "M/D/1", "classes": classes, "lines": {"join": "shortest"}} | ONE)
    assert table["status"].tolist() == ["ok", "unstable", "unstable"]
    assert_agrees(table.iloc[0], {"Wq": 0.5 / (1 - 0.5)})


def test_an_overloaded_station_feeds_the_next_at_its_own_pace():
    table = simulate(tandem(2, "loss", capacity=100, service={"mean": 0.5}))
    assert table["status"].tolist() == ["unstable", "ok", "unstable"]
    assert_agrees(table.iloc[1], {"L": 1, "throughput": 1})


def test_overload_behind_a_station_that_loses_customers():
    stations = {"a": ONE | {"arrival": {"rate": 2}, "capacity": 3, "next": "b"}, "b": {"service": {"mean": 1.2}}}
    assert simulate({"stations": stations})["status"].tolist() == ["ok", "unstable", "unstable"]


FULL_CYCLE = {name: ONE | {"capacity": 1, "next": other} for name, other in ("ab", "ba")}


@pytest.mark.parametrize(
    "spec", [ring("after-service", 1), {"blocking": "repeat", "population": 2, "stations": FULL_CYCLE}]
)
def test_a_deadlock_names_its_stations(spec):
    row = simulate_row(spec)
    assert row["status"] == "deadlock"
    assert "a and b" in row["note"]


def test_a_deadlock_too_rare_to_be_seen_is_noted():
    row = simulate_row(ring("after-service", 15))
    assert row["status"] == "ok"
    assert "can deadlock" in row["note"]


def test_a_way_out_is_no_deadlock_under_repeat():
    row = simulate_row(ring("repeat", 1))
    assert row["status"] == "ok"


@pytest.mark.parametrize(
    ("spec", "truth"),
    [
        (station("D/D/1", 1), {"L": 1, "Wq": 0, "p_wait": 0}),
        (station("D/D/3/3", 10, service={"mean": 0.3}), {"L": 3, "p_block": 0}),
        (station("D/D/1", 1, service={"mean": 2}, patience=fixed(3)), {"p_abandon": 0.5, "Wq_served": 3}),
        (station("D/D/1/PS", 0.25, batch={"size": 3}), {"W": 3, "L": 2.25}),
        (station("Geo/Geo/1", 1, frame=1), {"L": 1, "Wq": 0}),
    ],
)
def test_times_that_tie_on_paper_tie_in_the_run(spec, truth):
    assert simulate_row(spec)[list(truth)].to_dict() == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("discipline", ["FCFS", "LCFS", "SIRO", "PS"])
def test_times_of_no_length(discipline):
    times = {"arrival": {"dist": "empirical", "values": [0, 0, 3]}, "service": {"dist": "empirical", "values": [0, 1]}}
    assert_agrees(simulate_row({"queue": f"G/G/1/inf/{discipline}"} | times), {"utilization": 0.5, "throughput": 1})


def test_an_unseen_event_is_not_a_certain_zero():
    row = simulate_row(station("M/D/20/40", 2, patience={"mean": 1}, measure={"within": 1, "states": 30}))
    for name in ("p_block", "p_abandon", "p_wait", "Wq", "Lq", "p30"):
        assert row[name] == 0 < row[f"{name}_ci"] < 1e-3
    assert row["service_level_ci"] > 0
    assert "mostly noise" in row["note"]
    emptied = simulate_row(station("M/E2/1", 0, transient={"start": 3, "times": [60]}))
    assert emptied["L"] == 0 < emptied["L_ci"]


def test_an_impossible_event_is_a_certain_zero():
    assert simulate_row(station("M/D/2/2", 1))["Wq_ci"] == 0
    assert simulate(tandem(0.3, "after-service"))["p_block_ci"].iloc[1] == 0
    assert simulate_row(station("M/D/2", 1, retrial={"rate": 1}))[["p_block_ci", "p_abandon_ci"]].tolist() == [0, 0]


def test_a_spent_budget_is_imprecise():
    row = simulate_row(station("M/D/1", 0.9), precision=0.001, max_customers=20_000)
    assert (row["status"], row["customers"]) == ("imprecise", 20_000)
    assert "max_customers" in row["note"]


def test_a_run_too_short_to_settle_is_imprecise_however_loose_the_precision():
    row = simulate_row(station("M/D/1", 0.999), precision=0.9, max_customers=50_000)
    assert row["status"] == "imprecise"
    assert "too short to settle" in row["note"]


def test_a_run_that_has_not_met_a_rare_long_service_is_imprecise():
    # The mean wait is about 1,000, and would be 1 without the long services.
    service = {"dist": "hyperexponential", "probabilities": [1 - 1e-8, 1e-8], "means": [1, 3e5]}
    row = simulate_row(station("M/G/1", 0.5, service=service), max_customers=10**6)
    assert (row["status"], row["customers"]) == ("imprecise", 10**6)


def test_customers_who_are_passed_over_for_the_whole_run_are_owned_up_to():
    # Those at the bottom of the stack wait until it has emptied, which takes about 2 ** 40 services.
    row = simulate_row(station("M/M/1/40/LCFS", 2), precision=0.1, max_customers=500_000)
    assert row["status"] == "imprecise"
    assert "waited through most of the run" in row["note"]


def test_the_offered_load_behind_a_loss_is_left_empty():
    spec = tandem(2, "loss")
    spec["stations"]["a"]["capacity"] = 2
    assert simulate(spec)["offered_load"].tolist() == pytest.approx([2, np.nan, np.nan], nan_ok=True)


def test_a_target_is_run_until_it_is_decided():
    def judged(bound):
        return simulate_row(station("M/M/1", 0.5, targets=[f"W <= {bound}"]), precision=0.1, max_customers=3_000_000)

    near, on = judged(2.006), judged(2)
    assert (near["status"], near["meets_targets"]) == ("ok", True)
    assert (on["status"], on["meets_targets"]) == ("imprecise", False)
    assert "too close to call" in on["note"]


def test_a_station_that_is_hardly_visited_does_not_hold_up_the_rest(monkeypatch):
    monkeypatch.setattr(stopping, "_STEPS_BEFORE_GIVING_UP", 1_000_000)
    stations = {"a": ONE | {"arrival": {"rate": 0.5}, "next": {"b": 1e-4}}, "b": ONE}
    table = simulate({"stations": stations}, precision=0.01)
    assert table["status"].tolist() == ["ok", "imprecise", "imprecise"]
    assert "station b" in table["note"].iloc[-1]
    assert table["customers"].iloc[0] < 5_000_000
