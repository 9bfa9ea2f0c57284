"""A station takes the same keys under `queue` and under `stations`."""

from dataclasses import fields, replace

import numpy as np
import pytest
import yaml

import qspec
from qspec.model.station import ServiceCentre
from qspec.solvers.router import route
from qspec.spec.loading import load
from qspec.spec.source import from_mapping
from tests.support import cli, refusal, write

BEHAVIOURS = {
    "balking": ({"join": [1, 0.5]}, "balking", "Balking at b: on finding"),
    "batch": ({"pmf": {1: 0.5, 3: 0.5}}, "batch arrivals", "Batches at b: each arrival from outside"),
    "retrial": ({"rate": "2/s", "rejoin": 0.5}, "retrials", "Retrials at b: of those who find it full"),
    "vacation": ({"duration": "2 s", "threshold": 2}, "vacations", "Vacations at b: when the station empties"),
    "lines": ({"join": "random"}, "separate lines", "Lines at b: one for each server"),
}
TIMES = {"arrival": "0.1/s", "service": "1 s"}


def tandem(**keys):
    return {"stations": {"a": TIMES | {"next": "b"}, "b": {"service": "1 s"} | keys}}


def cycle(population, a=(), b=()):
    stations = {
        "think": {"service": "1 s", "servers": "inf", "next": "a"},
        "a": {"service": "1 s", "next": "b", **dict(a)},
        "b": {"service": "1 s", "next": "think", **dict(b)},
    }
    return {"population": population, "stations": stations}


def until(threshold, **keys):
    return {"vacation": {"threshold": threshold, **keys}}


def system(spec, *settings):
    return load(from_mapping(spec), settings).first.problem.system


def built(spec):
    study = load(from_mapping(spec))
    ((_, points),) = study.points(np.arange(study.size))
    return points, points.build()


@pytest.mark.parametrize("key", BEHAVIOURS)
def test_a_key_builds_the_same_station_in_both_places(key):
    keys = TIMES | {"servers": 2, key: BEHAVIOURS[key][0]}
    alone, node = system({"queue": "M/M/c"} | keys), system(tandem(**keys)).nodes[1]
    assert getattr(node, key) is not None
    assert replace(node, name="") == ServiceCentre(**{one.name: getattr(alone, one.name) for one in fields(node)})


@pytest.mark.parametrize("method", ["exact", "approximate"])
@pytest.mark.parametrize("key", BEHAVIOURS)
def test_no_formula_for_networks_accepts_a_behaviour(key, method):
    setting, feature, _ = BEHAVIOURS[key]
    assert feature in refusal(tandem(**TIMES, **{key: setting}) | {"method": method})


@pytest.mark.parametrize("rate", ["0/s", "0.1/s", "9/s"], ids=["idle", "stable", "overloaded"])
@pytest.mark.parametrize("key", BEHAVIOURS)
def test_only_the_simulator_takes_it_at_any_load(key, rate):
    spec = {"stations": {"b": {"arrival": rate, "service": "1 s", key: BEHAVIOURS[key][0]}}}
    assert [one.solver.name for one in route(built(spec)[1].problem).assignments] == ["simulation"]


@pytest.mark.parametrize("key", BEHAVIOURS)
def test_explain_describes_it_at_its_station(tmp_path, key):
    setting, _, words = BEHAVIOURS[key]
    output = cli("explain", write(tmp_path / "a.yaml", yaml.safe_dump(tandem(**TIMES, **{key: setting})))).stdout
    assert words in output
    assert "Solver: simulation" in output


@pytest.mark.parametrize(
    "keys",
    [
        {"lines": {"join": "random"}, "servers": "inf"},
        {"retrial": {"rate": "1/s"}, "servers": "inf"},
        {"retrial": {"rate": "1/s"}, "servers": 1, "patience": "1 s"},
        {"retrial": {"join": 0.5}, "servers": 1},
        {"batch": {"size": 2, "mean": 2}, "servers": 1},
        until(3) | {"servers": 1, "capacity": 2},
    ],
)
def test_a_faulty_station_gets_the_same_refusal_in_both_places(keys):
    in_network = refusal(tandem(**TIMES, **keys)).replace("stations.b.", "")
    assert in_network == refusal({"queue": "M/M/c"} | TIMES | keys)


def test_the_keys_can_be_set_and_swept():
    spec = tandem(vacation={"duration": {"dist": "deterministic", "mean": "1 s"}}, retrial={"rate": "1/s"})
    vacation = system(spec, "stations.b.vacation.duration=3 s").nodes[1].vacation
    assert (vacation.duration.mean, vacation.duration.scv) == (3, 0)
    sweep = {"stations.b.vacation.duration": ["2 s", "4 s"], "stations.b.retrial.rate": ["2/s", "5/s"]}
    node = built(spec | {"sweep": sweep})[1].problem.system.nodes[1]
    assert (node.vacation.duration.mean.tolist(), node.retrial.rate.tolist()) == ([2, 2, 4, 4], [2, 5, 2, 5])


RETRIAL = {"retrial": {"rate": "1/s"}}
BY_VISITS = {"arrival": "0.1/s", "stations": {"a": {"service": "1 s", "visits": 1, "batch": {"size": 2}}}}
TWO_CLASSES = {"stations": cycle(0, until(4))["stations"], "classes": {"x": {"population": 2}, "y": {"population": 1}}}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (tandem(batch={"size": 2}), "stations.b.batch: means nothing at a station without its own 'arrival'"),
        (BY_VISITS, "stations.a.batch: means nothing beside 'visits'"),
        (tandem(**RETRIAL, capacity=2) | {"blocking": "repeat"}, "'retrial' takes everyone"),
        (tandem() | {"targets": ["p_balk <= 1%"]}, "needs 'balking'"),
        (tandem(**RETRIAL) | {"targets": ["stations.a.orbit <= 1"]}, "needs 'retrial' at 'a'"),
        (tandem(**RETRIAL) | {"targets": ["W <= 9 s"], "solve": "stations.*.servers"}, "solve for one station"),
        (cycle(2, until(3)), "stations.a.vacation.threshold: the threshold at 'a' is more than the population"),
        (cycle(2, until(3) | {"patience": "1 s"}), "more than the population"),
        (TWO_CLASSES, "more than the population"),
        (cycle(4, until(3), until(3)), "could wait at 'a', 'b' with every queue below its threshold"),
    ],
)
def test_refused_with_the_cause(spec, words):
    with pytest.raises(qspec.SpecError) as caught:
        system(spec)
    assert words in str(caught.value)


def _with_an_open_class(spec):
    visitor = {"stations": {"a": {"arrival": "0.1/s", "next": {}}}}
    return {"stations": spec["stations"], "classes": {"x": {"population": spec["population"]}, "y": visitor}}


@pytest.mark.parametrize(
    "spec",
    [
        cycle(3, until(3)),
        cycle(5, until(3), until(3)),
        cycle(2, until(3, duration="1 s", at_most=2)),
        cycle(4, until(3), until(3) | {"patience": "1 s"}),
        _with_an_open_class(cycle(2, until(3))),
        {"population": 9, "stations": {"a": {"service": "1 s", "next": "a", "capacity": 2} | RETRIAL}},
    ],
)
def test_a_closed_population_that_keeps_moving_is_accepted(spec):
    assert system(spec).chains[0].is_closed


def test_a_swept_population_is_invalid_only_where_it_can_get_stuck():
    points, result = built(cycle(9, until(3), until(3)) | {"sweep": {"population": [2, 4, 5]}})
    assert points.invalid(result).tolist() == [True, True, False]


def test_a_station_has_the_metrics_of_its_behaviours():
    targets = ["stations.b.p_balk <= 5%", "stations.b.orbit <= 1", "stations.b.p_abandon <= 5%", "p_block <= 5%"]
    _, result = built(tandem(**RETRIAL, balking="discouraged") | {"targets": targets})
    assert [target.metric for target in result.plan.targets] == ["p_balk", "orbit", "p_abandon", "p_block"]
