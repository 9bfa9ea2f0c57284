"""`solve` on networks, against trying every value."""

from math import inf

import numpy as np
import pytest

from qspec.planning.allocation import coupled
from qspec.planning.allocation.search import UNPROVEN_NOTE
from tests.network.support import cells, closed, row, run, shared, tandem

FEWEST = "stations.*.servers"
CHEAPEST = {"for": FEWEST, "minimize": "cost"}


def moments(mean, scv):
    return {"service": {"mean": mean, "scv": scv}}


FEEDBACK = tandem(1.3, 1.1, {"service": {"mean": 2.2}, "next": {"s0": 0.2, "s2": 0.6}}, 0.7)
BURSTY = tandem({"rate": 1.5, "scv": 4}, moments(0.9, 0.05), moments(2.1, 0.5), moments(0.6, 3))
BURSTY["method"] = "approximate"  # Or the search would simulate, and the sweep, being large, would not.
TERMINALS = closed(18, [4, 1.2, 2.1, 0.7], [inf, 1, 1, 1])
DEMANDS = [[3, 1.9, 0.4, 0.9], [5, 0.3, 1.7, 0.6]]
CLOSED_CLASSES, MIXED, OPEN_CLASSES = (
    shared(sizes, DEMANDS, [inf, 1, 1, 1]) for sizes in ([6, 7], [6, 0.9], [0.8, 0.9])
)


def best_by_sweep(spec, paths, price):
    """The cheapest row that meets the targets, with ties going to the lowest W."""
    totals = row(run(spec, sweep={path: {"from": 1, "to": 11} for path in paths}))
    totals = totals[(totals["status"] == "ok") & totals.get("meets_targets", True)]
    best = totals.assign(price=price(totals)).sort_values(["price", "W"]).iloc[0]
    assert best[paths].max() < 11
    return best


def sized(spec):
    return [f"stations.{name}.servers" for name, station in spec["stations"].items() if station.get("servers") != inf]


@pytest.mark.parametrize(
    ("spec", "targets"),
    [
        (FEEDBACK, ["W <= 5.2"]),
        (FEEDBACK, ["Wq <= 0.1", "L <= 6.3"]),
        (FEEDBACK, ["W <= 5.6", "stations.s1.utilization >= 60%"]),
        (tandem(2, 1.1, 2.2), ["W_p95 <= 8.4"]),
        (BURSTY, ["W <= 4.2"]),
        (BURSTY, ["stations.s1.Wq <= 0.5"]),
        (TERMINALS, ["throughput >= 2"]),
        (TERMINALS, ["Wq <= 0.25"]),
        (TERMINALS, ["utilization <= 60%", "response_time <= 4.1"]),
        (CLOSED_CLASSES, ["classes.c0.W <= 6.5", "classes.c1.W <= 8.5"]),
        (CLOSED_CLASSES, ["utilization <= 50%"]),
        (MIXED, ["Wq <= 0.3", "classes.c1.W <= 8"]),
        (OPEN_CLASSES, ["classes.c0.W <= 6.6"]),
    ],
)
def test_the_fewest_servers_are_those_of_a_full_sweep(spec, targets):
    paths = sized(spec)
    expected = best_by_sweep(spec | {"targets": targets}, paths, lambda rows: rows[paths].sum(axis=1))
    found = cells(run(spec, targets=targets, solve=FEWEST))
    assert found[paths].tolist() == expected[paths].tolist()
    assert found["W"] == pytest.approx(expected["W"])
    assert UNPROVEN_NOTE not in str(found.get("note"))


@pytest.mark.parametrize("targets", [{}, {"targets": ["stations.s1.Wq <= 0.1"]}])
@pytest.mark.parametrize("spec", [FEEDBACK, BURSTY, TERMINALS, CLOSED_CLASSES, MIXED])
def test_the_cheapest_servers_are_those_of_a_full_sweep(spec, targets):
    spec, paths = spec | targets | {"costs": {"server": 1, "waiting": 2.5}}, sized(spec)
    expected = best_by_sweep(spec, paths, lambda rows: rows["cost"])
    assert cells(run(spec, solve=CHEAPEST))[paths].tolist() == expected[paths].tolist()


def test_past_the_budget_the_row_says_that_the_answer_is_unproven(monkeypatch):
    spec = TERMINALS | {"targets": ["Wq <= 0.25"], "solve": FEWEST}
    proven = cells(run(spec))
    monkeypatch.setattr(coupled, "_STOPS", 1)
    found = cells(run(spec))
    assert found["note"] == UNPROVEN_NOTE
    assert found[sized(spec)].tolist() == proven[sized(spec)].tolist()


def test_each_row_of_a_sweep_is_sized_as_it_would_be_alone():
    spec, rates = tandem(1, 1, 2) | {"targets": ["W <= 3.4"], "solve": FEWEST}, [0, 0.2, 3, 40, 900]
    swept = row(run(spec, sweep={"stations.s0.arrival.rate": rates}))[sized(spec)]
    alone = [cells(run(spec | tandem(rate, 1, 2)))[sized(spec)].tolist() for rate in rates]
    assert swept.to_numpy().tolist() == alone
    assert alone[0] == [0, 0]


def test_the_binding_target_is_what_one_server_fewer_misses():
    spec = tandem(3, 1, 2) | {"solve": FEWEST}
    tight, slack = (cells(run(spec, targets=["L <= 100", target])) for target in ("W <= 3.5", "W <= 50"))
    fewer = [
        cells(run(tandem(3, *({"service": {"mean": m}, "servers": c} for m, c in pair))))["W"]
        for pair in ([(1, 4), (2, 8)], [(1, 5), (2, 7)])
    ]
    assert (tight[sized(spec)].tolist(), tight["binding_target"]) == ([5, 8], "W <= 3.5")
    assert tight["one_step_beyond"] == pytest.approx(min(fewer))
    assert (slack[sized(spec)].tolist(), slack["binding_target"]) == ([4, 7], "stability")


def test_only_the_rows_that_no_servers_can_help_are_infeasible():
    spec = tandem(3, 1, 2) | {"targets": ["Wq <= 1", "W <= 3.5"], "solve": FEWEST}
    totals = row(run(spec, sweep={"stations.s1.service.mean": [2, 3]}))
    assert totals["status"].tolist() == ["ok", "infeasible"]
    assert totals["note"][1] == "No number of servers meets 'W <= 3.5'."


def test_a_simulated_network_gets_the_servers_of_its_exact_twin():
    spec = tandem(1, 1.2, 0.5) | {"targets": ["Wq <= 0.25"], "solve": FEWEST}
    simulated = cells(run(spec, method="simulate", simulation={"precision": 0.05}))
    assert simulated[sized(spec)].tolist() == cells(run(spec))[sized(spec)].tolist() == [3, 2]


@pytest.mark.parametrize(
    ("spec", "path", "target", "pick"),
    [
        (tandem(0.5, 1, 9), "stations.s1.servers", "W <= 12", np.min),
        (closed(18, [4, 1.2, 2.1], [inf, 3, 1]), "stations.s2.servers", "response_time <= 5", np.min),
        (shared([6, 0.9], [[3, 0.4], [5, 1.7]], [inf, 1]), "stations.s1.servers", "classes.c1.W <= 6.8", np.min),
        (closed(1, [7, 1, 0.5], [inf, 4, 1]), "population", "response_time <= 3", np.max),
        (shared([4, 4], [[4, 0.8], [5, 0.4]], [inf, 2]), "classes.c0.population", "classes.c1.W <= 6", np.max),
    ],
)
def test_one_value_is_that_of_a_full_sweep(spec, path, target, pick):
    swept = row(run(spec, targets=[target], sweep={path: {"from": 1, "to": 40}}))
    expected = pick(swept[path][swept["meets_targets"]])
    assert 1 < expected < 40
    assert cells(run(spec, targets=[target], solve=path))[path] == expected
