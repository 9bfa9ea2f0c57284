"""Pools of servers with skills and speeds: the chain, the simulator and the search for the cheapest mix."""

import itertools

import numpy as np
import pytest

import qspec
from tests.support import refusal

CLASSES = {
    "sales": {"arrival": {"rate": 2.5}, "service": {"mean": 1}, "patience": {"mean": 1}, "priority": 1},
    "support": {"arrival": {"rate": 1.2}, "service": {"mean": 2}, "patience": {"mean": 2}, "priority": 2},
}
POOLS = {
    "sellers": {"servers": 2, "serves": ["sales"]},
    "fixers": {"servers": 2, "serves": ["support"]},
    "flex": {"servers": 2, "speed": 0.8},
}
CENTRE = {"queue": "M/M/c", "classes": CLASSES, "pools": POOLS, "measure": {"within": 0.2}}
PLAIN = {"queue": "M/M/c", "arrival": {"rate": 3}, "service": {"mean": 1}, "measure": {"within": 0.2}}
FIGURES = ["L", "Lq", "W", "Wq", "p_wait", "service_level", "utilization", "throughput"]


def test_two_unequal_servers_match_the_closed_form():
    """Rubinovitch, The slow server problem (1985), with the fast server tried first."""
    arrival, fast, slow = 0.2, 0.25, 0.125
    load = arrival / (fast + slow)
    only_fast = (1 + load) / (1 + 2 * load) * arrival / fast
    only_slow = load / (1 + 2 * load) * arrival / slow
    both = (only_fast + only_slow) * load / (1 - load)
    pools = {"senior": {"servers": 1}, "junior": {"servers": 1, "speed": 0.5}}
    row = qspec.run({"queue": "M/M/c", "arrival": {"rate": arrival}, "service": {"rate": fast}, "pools": pools}).iloc[0]
    total = 1 + only_fast + only_slow + both
    assert row.method == "exact"
    assert row.p_wait == pytest.approx(both / total)
    assert row["pools.junior.utilization"] == pytest.approx((only_slow + both) / total)


@pytest.mark.parametrize("keys", [{}, {"patience": {"mean": 2}}, {"capacity": 6}])
def test_equal_pools_are_plain_servers(keys):
    pooled = qspec.run(PLAIN | keys | {"pools": {"a": {"servers": 1}, "b": {"servers": 3}}})
    plain = qspec.run(PLAIN | keys | {"servers": 4})
    names = FIGURES + ["Wq_served", "service_level_served"] * ("patience" in keys)
    assert pooled.solver[0] == "skill-chain"
    assert pooled[names].iloc[0].tolist() == pytest.approx(plain[names].iloc[0].tolist(), rel=1e-8)


@pytest.mark.parametrize("shape", ["station", "network", "timeline"])
def test_the_simulator_agrees_with_the_chain(shape):
    exact, spec = qspec.run(CENTRE), CENTRE | {"method": "simulate"}
    if shape == "network":
        classes = {
            name: {"priority": one["priority"], "patience": one["patience"]}
            | {"stations": {"desk": {"arrival": one["arrival"], "service": one["service"]}}}
            for name, one in CLASSES.items()
        }
        spec = {"stations": {"desk": {"pools": POOLS}}, "classes": classes, "measure": CENTRE["measure"]}
    elif shape == "timeline":
        rows = [{"name": str(row), "pools.flex.servers": 2} for row in range(2)]
        spec |= {"timeline": {"interval": 5, "start": "repeat"}, "scenarios": rows}
    simulated = qspec.run(spec).iloc[:3]
    for name in [
        *FIGURES,
        "p_abandon",
        "Wq_served",
        "service_level_served",
        *(f"pools.{one}.utilization" for one in POOLS),
    ]:
        is_close = np.abs(exact[name] - simulated[name]) <= 2 * simulated[f"{name}_ci"]
        assert (is_close | (exact[name].isna() & simulated[name].isna())).all(), name


def test_a_pool_that_changes_its_size_and_speed_in_a_timeline_is_a_plain_station_that_does():
    keys = {"queue": "M/M/c", "arrival": {"rate": 3}, "timeline": 1}
    changes = [(4, 1), (2, 2), (5, 0.5)]
    pooled = [{"name": str(c), "pools.a.servers": c, "pools.a.speed": speed} for c, speed in changes]
    plain = [{"name": str(c), "servers": c, "service.mean": 1 / speed} for c, speed in changes]
    simulated = qspec.run(keys | {"service": {"mean": 1}, "pools": {"a": {}}, "scenarios": pooled})
    exact = qspec.run(keys | {"scenarios": plain})
    assert (np.abs(exact.W - simulated.W) <= 2 * simulated.W_ci).all()


def test_a_class_that_overloads_its_pool_leaves_the_other_alone():
    classes = {"a": {"arrival": {"rate": 2.5}}, "b": {"arrival": {"rate": 0.5}}}
    pools = {"x": {"servers": 2, "serves": ["a"]}, "y": {"servers": 1, "serves": ["b"]}}
    table = qspec.run({"queue": "M/M/c", "service": {"mean": 1}, "classes": classes, "pools": pools})
    assert table.status.tolist() == ["unstable", "ok", "unstable"]
    assert abs(table.W[1] - 2) <= 2 * table.W_ci[1]


def test_the_cheapest_mix_is_that_of_trying_them_all():
    pools = {"sellers": {"serves": ["sales"], "cost": 20}, "flex": {"cost": 27}}
    targets = ["classes.sales.p_abandon <= 10%", "classes.support.p_abandon <= 10%"]
    spec = {"queue": "M/M/c", "classes": CLASSES, "pools": pools, "targets": targets}
    found = qspec.run(spec | {"solve": "pools.*.servers"}).iloc[-1]
    mixes = [(a, b) for a, b in itertools.product(range(6), range(1, 8)) if 120 < 20 * a + 27 * b < 175]
    rows = [{"name": f"{a}+{b}", "pools.sellers.servers": a, "pools.flex.servers": b} for a, b in mixes]
    table = qspec.run(spec | {"scenarios": rows})
    assert found.cost == table[table.meets_targets].cost.min()
    assert found.cost == 20 * found["pools.sellers.servers"] + 27 * found["pools.flex.servers"]
    assert "is proven" in found.note


def test_a_dear_pool_gets_no_servers_and_a_simulated_mix_is_not_called_proven():
    spec = PLAIN | {"pools": {"dear": {"cost": 9}, "cheap": {"cost": 2}}, "targets": ["service_level >= 80%"]}
    plain = qspec.run(PLAIN | {"targets": spec["targets"], "solve": "servers"}).servers[0]
    for method, words in (("auto", "is proven"), ("simulate", "not proven")):
        row = qspec.run(spec | {"solve": "pools.*.servers", "method": method}).iloc[0]
        assert (row["pools.dear.servers"], row["pools.cheap.servers"]) == (0, plain)
        assert words in row.note


def test_one_pool_can_be_solved_for_against_its_own_utilization():
    spec = CENTRE | {"targets": ["pools.flex.utilization <= 60%"], "solve": "pools.flex.servers"}
    row = qspec.run(spec).iloc[-1]
    assert row["pools.flex.utilization"] <= 0.6 < row.one_step_beyond


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pools": {"a": {"servers": 9, "serves": ["sales"]}}}, "no pool serves class 'support'"),
        ({"pools": {"a": {"servers": 9, "serves": ["sails", "support"]}}}, "did you mean 'sales'"),
        ({"pools": {"a": {}}}, "'servers' is missing"),
        ({"servers": 4}, "sets the number of servers"),
        ({"queue": "M/M/4"}, "fixes the servers"),
        ({"queue": "M/M/c/c"}, "no waiting room"),
        ({"concurrency": 2}, "can't be combined with 'concurrency'"),
        ({"targets": ["pools.flux.utilization <= 80%"]}, "did you mean 'flex'"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(CENTRE | keys)
