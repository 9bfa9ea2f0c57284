"""Random combinations of a station's features, against a brute-force chain."""

import random

import numpy as np
import pytest

from tests.simulation.chains import Chain, metrics
from tests.simulation.station_chain import StationModel
from tests.simulation.support import assert_agrees, simulate

VACATIONS = [
    {"duration": {"rate": 1.2}},
    {"duration": {"rate": 0.8}, "at_most": 1},
    {"duration": {"rate": 2}, "threshold": 2, "at_most": 3},
    {"threshold": 2},
]


def random_station(seed):
    draw = random.Random(seed)
    servers = draw.choice([1, 2, 2, 3])
    spec = {"queue": "M/M/c", "servers": servers, "capacity": draw.choice([3, 4] if servers < 3 else [4])}
    spec["classes"] = {
        name: {"arrival": {"rate": servers * draw.uniform(0.3, 0.6)}, "service": {"rate": rate}}
        for name, rate in (("quick", 2), ("slow", 0.7))
    }
    spec["discipline"] = draw.choice(["FCFS", "FCFS", "LCFS", "SIRO", "PS"])
    shares = spec["discipline"] == "PS"
    if not shares and draw.random() < 0.6:
        for keys, priority in zip(spec["classes"].values(), draw.sample([1, 2], 2), strict=True):
            keys["priority"] = priority
        spec["preemptive"] = draw.random() < 0.5
    extras = {"balking": {"join": [1, 0.9, 0.6]}, "vacation": draw.choice(VACATIONS)}
    extras |= draw.choice([{"population": 6}, {"batch": {"pmf": {"1": 0.6, "3": 0.4}}}])
    if not shares:
        extras["patience"] = {"rate": 0.6}
    if servers > 1:
        extras["lines"] = {"join": draw.choice(["shortest", "random"]), "jockeying": not shares and draw.random() < 0.5}
    spec |= {key: value for key, value in extras.items() if draw.random() < 0.45}
    # An orbit multiplies the states, so it comes only with few others.
    if spec["capacity"] == 3 and "lines" not in spec and draw.random() < 0.6:
        spec["retrial"] = {"rate": 2.5, "join": 0.7, "rejoin": 0.4}
    return spec | {"measure": {"states": 2}}


def truths(spec, means):
    """For each row, the metrics that apply to the spec."""
    applies = {"orbit": "retrial" in spec, "p_balk": "balking" in spec}
    applies["p_abandon"] = "patience" in spec or "retrial" in spec
    rows = [metrics(means, parts, spec["servers"]) for parts in (["quick"], ["slow"], ["quick", "slow"])]
    rows[-1] |= {name: means[name, None] for name in ("p0", "p1", "p2")} | {"p_empty": means["p0", None]}
    return [{name: value for name, value in row.items() if applies.get(name, True)} for row in rows]


@pytest.mark.parametrize("seed", range(30))
def test_steady_state(seed):
    spec = random_station(seed)
    expected = truths(spec, Chain(StationModel(spec)).steady())
    for (_, row), truth in zip(simulate(spec).iterrows(), expected, strict=True):
        assert_agrees(row, truth)


@pytest.mark.parametrize("seed", range(100, 108))
def test_transient(seed):
    spec, times = random_station(seed), [3, 1]
    chain = Chain(StationModel(spec))
    expected = [truth for time in times for truth in truths(spec, chain.at(time))]
    of_the_state = {"L", "Lq", "orbit", "utilization", "throughput", "p_empty", "p0", "p1", "p2"}
    table = simulate(spec | {"transient": {"times": times}}, precision=0.05)
    for (_, row), truth in zip(table.iterrows(), expected, strict=True):
        assert_agrees(row, {name: truth[name] for name in of_the_state & truth.keys()})


def rates_in(keys, prefix=""):
    for key, value in keys.items():
        if key == "rate":
            yield prefix + key, value
        elif isinstance(value, dict):
            yield from rates_in(value, f"{prefix}{key}.")


@pytest.mark.parametrize("seed", range(201, 209))
def test_tripling_every_rate_in_a_timeline_triples_the_pace(seed):
    spec = random_station(seed)
    scenarios = [{"name": f"x{pace}"} | {path: pace * rate for path, rate in rates_in(spec)} for pace in (1, 3)]
    table = simulate(spec | {"timeline": 1, "scenarios": scenarios}, precision=0.03)
    # The second interval covers the times from 1 to 4 of a station that kept its pace.
    chain, (points, weights) = Chain(StationModel(spec)), np.polynomial.legendre.leggauss(4)
    moments = [truths(spec, chain.at(2.5 + 1.5 * point)) for point in points]
    for index, (_, row) in enumerate(table.iloc[3:].iterrows()):
        names = {"L", "Lq", "orbit", "utilization"} & moments[0][index].keys()
        assert_agrees(row, {name: weights / 2 @ [moment[index][name] for moment in moments] for name in names})
