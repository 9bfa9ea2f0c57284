"""Rough approximations give way to the gamma model in small studies, and to a margin in large ones."""

import pytest

import qspec
from qspec.planning.refinement import MOST_ROWS

# With exponential service the gamma model has an exact solution, which is the truth here.
BURSTY = {"queue": "G/M/c", "arrival": {"rate": 0.4, "scv": 9}, "service": {"mean": 1}}
MILD = {"queue": "G/M/c", "arrival": {"rate": 2.7, "scv": 0.5}, "service": {"mean": 1}, "servers": 3}
MANY = {"sweep": {"simulation.seed": list(range(MOST_ROWS + 1))}}
TRAVEL = {
    "travel": {
        "arrival": {"mean": 10, "scv": 0},
        "servers": "inf",
        "service": {"mean": 15, "sd": 10},
        "next": "doctor",
    },
    "doctor": {"service": {"mean": 9, "sd": 2}},
}


def first(spec, **more):
    return qspec.run(spec | more).iloc[0]


def truth(spec, **more):
    return first(spec, arrival=spec["arrival"] | {"dist": "gamma"}, method="exact", **more)


def test_a_rough_row_is_that_of_the_gamma_model_and_keeps_its_bounds():
    found = first(BURSTY, servers=1)
    assert (found["method"], found["Wq"]) == ("approximate", truth(BURSTY, servers=1)["Wq"])
    assert found["Wq_low"] < found["Wq"] < found["Wq_high"]
    assert "gamma" in found["note"]


@pytest.mark.parametrize("more", [MANY, {"method": "approximate"}])
def test_a_large_study_keeps_the_formula_and_gives_its_error(more):
    found = first(BURSTY, servers=1, **more)
    assert found["solver"] == "two-moments"
    assert "off by up to about 30%" in found["note"]
    assert 1.05 < found["Wq"] / truth(BURSTY, servers=1)["Wq"] < 1.3


def test_a_target_inside_the_error_is_settled_or_not_called_met():
    formula = first(MILD)
    assert formula["solver"] == "two-moments"
    targets = [f"Wq <= {formula['Wq'] * 1.01}"]
    assert first(MILD, targets=targets)["Wq"] == truth(MILD)["Wq"]
    open_ = first(MILD, targets=targets, **MANY)
    assert not open_["meets_targets"]
    assert "likely error" in open_["note"]
    assert first(MILD, targets=[f"Wq <= {formula['Wq'] * 1.1}"], **MANY)["meets_targets"]


def test_a_cost_has_the_error_of_its_waiting():
    spec = MILD | {"method": "approximate", "costs": {"waiting": 1}}
    assert not first(spec, targets=[f"cost <= {first(spec)['cost'] * 1.01}"])["meets_targets"]


@pytest.mark.parametrize("target", ["Wq <= 3", "p_wait <= 60%"])
def test_a_search_does_not_rest_on_the_formula(target):
    spec = BURSTY | {"arrival": {"scv": 9}, "servers": 2, "targets": [target], "solve": "arrival.rate"}
    limit = truth(spec)["arrival.rate"]
    assert first(spec)["arrival.rate"] == pytest.approx(limit, rel=1e-6)
    safe = first(spec, method="approximate")
    assert limit / 10 < safe["arrival.rate"] < limit
    assert "leaves room" in safe["note"]


def test_travel_undoes_a_regular_schedule():
    spec = {"stations": TRAVEL, "targets": ["stations.doctor.Wq <= 3"]}
    doctor, formula = (qspec.run(spec | more).iloc[1] for more in ({}, {"method": "approximate"}))
    assert doctor["method"] == "simulated"
    assert doctor["Wq"] == pytest.approx(7.6, rel=0.03)
    assert formula["Wq"] < 3 and not formula["meets_targets"]
    assert "factor" in formula["note"]


def test_an_allocation_sheds_the_servers_that_only_cover_the_error():
    travel = TRAVEL["travel"] | {"arrival": {"mean": 3, "scv": 0}}
    spec = {"stations": TRAVEL | {"travel": travel}, "targets": ["stations.doctor.Wq <= 1.2"]}
    spec |= {"solve": "stations.*.servers"}
    found, simulated, safe = (
        first(spec, method=method)["stations.doctor.servers"] for method in ("auto", "simulate", "approximate")
    )
    assert found == simulated < safe
