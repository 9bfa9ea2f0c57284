"""Autoscaling, against the rule worked by hand on constant traffic, and against M/M/c where it is pinned."""

import pytest

import qspec
from tests.simulation.support import assert_agrees, simulate_row, station
from tests.support import erlang_c

RULE = {"min": 2, "max": 100, "utilization": "50%", "every": 10, "cooldown": 30}


def over_time(rates, concurrency=1, lines=None, **rule):
    """The mean servers between one look and the next."""
    spec = {"queue": "D/D/c", "service": {"mean": 0.01}, "timeline": 10, "concurrency": concurrency}
    spec |= {"autoscale": RULE | rule, "scenarios": [{"arrival.rate": 100 * load} for load in rates]}
    spec |= {"lines": {"join": lines}} if lines else {}
    return list(qspec.run(spec | {"simulation": {"max_customers": 2e5}})["servers_mean"])


def test_a_step_at_most_doubles_or_adds_four():
    assert over_time([90] * 6, utilization="10%") == pytest.approx([2, 6, 12, 24, 48, 96])


def test_starting_servers_are_paid_for_and_do_no_work():
    # Two busy servers at a target of 50% ask for four, until those are ready.
    assert over_time([30] * 5, startup=20) == pytest.approx([2, 4, 4, 4, 8])


@pytest.mark.parametrize("lines", [None, "shortest", "round-robin"])
def test_it_shrinks_only_to_the_most_wanted_within_the_cooldown(lines):
    found = over_time([5.8, 5.8, 2.8, 2.8, 2.8, 2.8, 2.8], concurrency=4, lines=lines, utilization="25%")
    assert found == pytest.approx([2, 6, 6, 6, 6, 3, 3], abs=0.01)


def test_it_leaves_the_number_alone_within_a_tenth_of_the_target():
    assert over_time([10.9, 10.9, 9.1, 9.1, 11.2, 11.2], min=20) == pytest.approx([20, 20, 20, 20, 20, 23])


def test_a_leaving_server_finishes_its_job_and_is_paid_until_then():
    spec = {"queue": "D/D/c", "arrival": {"rate": 0.001}, "service": {"mean": 25}, "concurrency": 1, "timeline": 10}
    steps = [{"arrival.rate": 0.45, "autoscale.min": 4, "autoscale.max": 4}, *[{"autoscale.min": 1}] * 3]
    table = qspec.run(spec | {"autoscale": RULE | {"max": 1}, "scenarios": steps})
    # Jobs arrive every 1 / 0.45 and take 25. The first three servers leave when theirs is done.
    ends = [25 + count / 0.45 for count in (1, 2, 3)]
    assert table["W"][0] == pytest.approx(25)
    assert 10 * (sum(table["servers_mean"]) - 4) == pytest.approx(sum(ends))
    assert table["servers_mean"][1] == pytest.approx(4)


def test_pinned_at_its_most_it_is_erlang_c_and_costs_those_servers():
    spec = station("M/M/c", 3, autoscale=RULE | {"max": 4, "utilization": "10%"}, costs={"server": 2})
    assert_agrees(simulate_row(spec), {"Wq": erlang_c(4, 3), "servers_mean": 4, "utilization": 0.75, "cost": 8})


@pytest.mark.parametrize("join", ["random", "two-choices"])
def test_no_job_is_lost_or_stranded_as_servers_come_and_go(join):
    rule = RULE | {"utilization": "60%", "every": 2, "cooldown": 0, "startup": 1}
    row = simulate_row(station("M/M/c", 12, concurrency=2, autoscale=rule, lines={"join": join}))
    assert_agrees(row, {"throughput": 12})
    assert 2 * row["utilization"] * row["servers_mean"] == pytest.approx(12, rel=0.02)
    assert row["L"] == pytest.approx(12 * row["W"], rel=0.02)


def test_the_climb_from_the_fewest_is_no_instability():
    spec = {"queue": "M/M/c", "arrival": "20000/s", "service": "10 ms", "concurrency": 8}
    rule = {"max": 60, "utilization": "60%", "every": "0.1 s", "startup": "0.5 s", "cooldown": "0.3 s"}
    row = simulate_row(spec | {"autoscale": rule})
    assert row["status"] == "ok"
    assert 200 / 8 / 0.66 < row["servers_mean"] < 200 / 8 / 0.54


def test_a_target_over_ninety_percent_warns_and_may_never_scale():
    with pytest.warns(qspec.SpecWarning, match="over 90%"):
        assert qspec.run(station("M/M/c", 3, autoscale=RULE | {"utilization": "95%"}))["status"][0] == "unstable"
