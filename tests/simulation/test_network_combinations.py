"""Random open, closed and mixed networks under each blocking rule, against a brute-force chain."""

import random

import pytest

from tests.simulation.chains import Chain, metrics
from tests.simulation.network_chain import NetworkModel
from tests.simulation.support import assert_agrees, simulate

RULES = ["loss", "after-service", "repeat"]
MIXES = [("open",), ("closed",), ("open", "open"), ("open", "closed"), ("closed", "closed")]


def random_class(draw, kind, population):
    """Only a closed class goes back, and to a station with room for it. So only a mixed network can deadlock."""
    stops = {name: {"service": {"rate": draw.uniform(0.8, 2)}} for name in "abc"}
    stops["a"]["next"] = {"b": 0.7, "c": 0.3}
    if kind == "closed":
        stops["b"]["next"], stops["c"]["next"] = {"c": 0.6, "a": 0.4}, {"a": 1}
        return {"population": population, "stations": stops}
    stops["b"] |= {"next": {"c": 0.6, "b": 0.1}, "arrival": {"rate": 0.2}}
    stops["a"]["arrival"] = {"rate": draw.uniform(0.4, 1)}
    return {"stations": stops}


def random_network(rule, mix, seed):
    draw = random.Random(f"{rule} {mix} {seed}")
    stations = {
        name: {"servers": draw.randint(1, min(room, 2)), "capacity": room}
        for name, room in zip("abc", (3 if "open" in mix else 4, 2, 1), strict=True)
    }
    stations["a"] |= draw.choice([{}, {"discipline": "PS"}])
    if stations["b"]["servers"] == 1:
        stations["b"] |= draw.choice([{}, {"patience": {"rate": 0.7}}])
    population = 1 if "open" in mix else 4 // len(mix)
    classes = {f"class{number}": random_class(draw, kind, population) for number, kind in enumerate(mix)}
    if len(set(mix)) > 1:
        # A fixed round brings one who skips full stations back to the place it left.
        for name, following in ("ab", "bc", "ca"):
            classes["class1"]["stations"][name]["next"] = {following: 1}
    return {"blocking": rule, "stations": stations, "classes": classes}


def station_truth(spec, means, node, names):
    keys = list(spec["stations"].values())[node]
    truth = metrics(means, [(node, name) for name in names], keys["servers"])
    unused = {"orbit", "p_balk"} | (set() if "patience" in keys else {"p_abandon"})
    return {name: value for name, value in truth.items() if name not in unused}


def whole_truth(spec, means, name):
    present = sum(means["present", (node, name)] for node in range(3))
    if "population" in spec["classes"][name]:
        cycles = means["joined", (0, name)] + means["blocked", (0, name)]
        return {"L": present, "throughput": cycles, "W": present / cycles}
    return {"L": present, "throughput": means["served", (None, name)]}


@pytest.mark.parametrize(
    ("rule", "mix"), [(rule, mix) for rule in RULES for mix in MIXES if rule == "loss" or len(set(mix)) == 1]
)
def test_steady_state(rule, mix, seed=0):
    spec = random_network(rule, mix, seed)
    means, rows = Chain(NetworkModel(spec)).steady(), simulate(spec).set_index(["station", "class"])
    for node, station in enumerate(spec["stations"]):
        assert_agrees(rows.loc[station, "all"], station_truth(spec, means, node, spec["classes"]))
        for name in spec["classes"]:
            assert_agrees(rows.loc[station, name], station_truth(spec, means, node, [name]))
    for name in spec["classes"]:
        assert_agrees(rows.loc["all", name], whole_truth(spec, means, name))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("mix", MIXES[:2])
def test_transient(rule, mix, seed=1):
    spec = random_network(rule, mix, seed)
    means = Chain(NetworkModel(spec)).at(3)
    rows = simulate(spec | {"transient": {"times": [3]}}, precision=0.05).set_index(["station", "class"])
    for node, station in enumerate(spec["stations"]):
        truth = station_truth(spec, means, node, spec["classes"])
        assert_agrees(rows.loc[station, "all"], {name: truth[name] for name in ("L", "Lq", "utilization")})


@pytest.mark.parametrize("rule", RULES)
def test_only_customers_who_are_gone_cost_as_lost(rule):
    spec = random_network(rule, ("open",), 2)
    spec["stations"]["b"] |= {"servers": 1, "patience": {"rate": 0.7}}
    means = Chain(NetworkModel(spec)).steady()
    lost = sum(rate for (event, _), rate in means.items() if event in ("blocked", "abandoned"))
    assert_agrees(simulate(spec | {"costs": {"lost": 5}}).iloc[-1], {"cost": 5 * lost})
