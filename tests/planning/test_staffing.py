"""Staffing a timeline: plans meet their targets with the backlog counted, and have no server to spare."""

import numpy as np
import pytest

import qspec
from tests.markov.replayed_day import simulate

RATES = [2, 5, 3, 1]
LEVEL = {"measure": {"within": "20 s"}, "targets": ["service_level >= 80%"]}


def day(rates=RATES, servers=None, **keys):
    """Quarter-hours with so many arrivals a minute, staffed as given or else by the search."""
    rows = [{"name": f"q{index}", "arrival.rate": f"{rate}/min"} for index, rate in enumerate(rates)]
    if servers is None:
        keys["solve"] = "servers"
    else:
        rows = [row | {"servers": int(count)} for row, count in zip(rows, servers, strict=True)]
    return qspec.run({"queue": "M/M/c", "service": "3 min", "timeline": "15 min", "scenarios": rows} | keys)


@pytest.mark.parametrize(
    ("rates", "keys"),
    [
        (RATES, LEVEL),
        ([2, 5, 0, 0, 3], {"targets": ["Wq <= 10 s"]}),
        ([2, 5, 0], {"targets": ["p_abandon <= 2%", "utilization <= 70%"], "patience": "2 min"}),
        (RATES, {"targets": ["p_block <= 1%"], "queue": "M/M/c/c"}),
        ([12, 18, 4], {"targets": ["service_level >= 95%"], "measure": {"within": "20 min"}}),
    ],
)
def test_the_plan_meets_every_target_with_no_server_to_spare(rates, keys):
    servers = day(rates, **keys).servers.to_numpy()
    assert day(rates, servers, **keys).meets_targets.all()
    for one_fewer in (servers - np.eye(len(rates)))[servers > 0]:
        assert not day(rates, one_fewer, **keys).meets_targets.all()


def test_a_simulation_confirms_the_plan_and_faults_the_steady_state_one():
    plan = day(**LEVEL)
    level, error = simulate(1000, 15, 1 / 3, RATES, plan.servers, service=1 / 3)["service_level"]
    assert (np.abs(level - plan.service_level) < 4 * error).all()
    assert (level + 2 * error > 0.8).all()
    level, error = simulate(200, 15, 1 / 3, RATES, plan.servers_steady, service=1 / 3)["service_level"]
    assert level[-1] + 4 * error[-1] < 0.8


def test_a_long_timeline_whose_cuts_share_runs():
    rates = np.round(2 + 1.5 * np.sin(np.arange(64) / 3), 2)
    plan = day(rates, targets=["p_wait <= 30%"])
    assert plan.meets_targets.all()
    for interval in (5, 30, 47):
        one_fewer = plan.servers - (plan.index == interval)
        assert day(rates, one_fewer).p_wait.max() > 0.3


def test_a_simulated_plan_is_the_exact_one_or_a_server_above():
    exact = day(**LEVEL).servers
    simulated = day(**LEVEL, method="simulate", simulation={"precision": "5%", "max_customers": 400_000})
    assert set(simulated.method) == {"simulated"}
    assert (simulated.service_level - simulated.service_level_ci >= 0.8).all()
    assert day(RATES, simulated.servers, **LEVEL).meets_targets.all()
    assert (simulated.servers - exact).max() <= 1


def test_quiet_intervals_get_servers_only_to_finish_earlier_arrivals():
    assert day([0, 3, 0], **LEVEL).servers.tolist()[::2] == [0, 0]
    plan = day([0, 3, 0], targets=["Wq <= 10 s"])
    assert plan.servers[0] == 0
    assert plan.servers[2] > 0
    assert "finish those who came earlier" in plan.note[2]


def test_shrinkage_applies_to_the_plan():
    plan = day(**LEVEL, shrinkage="30%")
    assert plan.staff.tolist() == [-(-10 * count // 7) for count in plan.servers]


def test_only_the_intervals_that_no_staffing_helps_are_infeasible():
    plan = day([2, 5, 0, 1], targets=["p_block <= 1%"], capacity=15)
    assert plan.status.tolist() == ["ok", "infeasible", "ok", "ok"]
    assert "'p_block <= 1%'" in plan.note[1]
    assert plan.servers[1] == 15


def test_a_bound_that_is_only_approached_is_infeasible_unless_the_line_can_vanish():
    for target in ("Wq <= 0 s", "W <= 3 min", "service_level >= 100%"):
        assert day([2, 0, 1], **LEVEL | {"targets": [target]}).status.tolist() == ["infeasible", "ok", "infeasible"]
    assert day([2, 1], targets=["Wq <= 0 s"], capacity=7).servers.tolist() == [7, 7]


def test_each_interval_names_the_target_that_binds_it():
    plan = day([0, 0.3, 20], targets=["p_wait <= 30%", "utilization <= 70%"])
    assert plan.binding_target[1:].tolist() == ["p_wait <= 30%", "utilization <= 70%"]


def test_a_target_that_more_servers_harm_is_judged_on_the_result():
    plan = day([1, 9], targets=["Wq <= 10 s", "utilization >= 75%"])
    assert plan.status.tolist() == ["infeasible", "ok"]
    assert "'utilization >= 75%'" in plan.note[0]


def test_a_bad_cell_costs_only_its_interval(tmp_path):
    (table := tmp_path / "day.csv").write_text("hour,calls\n1,2\n2,many\n3,3\n")
    scenarios = {"file": str(table), "columns": {"arrival.rate": {"column": "calls", "unit": "/min"}}}
    plan = day(**LEVEL, scenarios=scenarios)
    assert plan.status.tolist() == ["ok", "invalid", "ok"]
    assert plan.servers.isna().tolist() == [False, True, False]
    assert plan.service_level[[0, 2]].min() >= 0.8
