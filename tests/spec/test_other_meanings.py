"""Inputs that are valid, or nearly so, and mean something other than what their writer had in mind."""

import pytest

import qspec
from qspec.spec.loading import load
from qspec.spec.source import from_file, from_mapping
from tests.support import MM1, refusal, write

DESK = {"time_unit": "h", "queue": "M/M/14", "arrival": "200/h", "service": "3 min"}
TRUNKS = {"queue": "M/M/2/2", "arrival": "30/h", "service": "1 min"}
REDIALS = {"retrial": {"rate": "1/min", "join": 0.7, "rejoin": 0.6}}


def warnings_of(spec):
    return " ".join(warning.message for warning in load(from_mapping(spec)).warnings)


@pytest.mark.parametrize(
    ("target", "hint"),
    [("p99 <= 500 ms", "W_p99 "), ("P95 < 1 s", "W_p95 "), ("p99.9 <= 1 s", "W_p99.9 "), ("p999 <= 1 s", "W_p99.9 ")],
)
def test_a_dashboards_percentile_is_pointed_to_its_column(target, hint):
    assert hint in refusal(MM1 | {"targets": [target]})


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (MM1 | {"targets": ["p99 <= 0.1"]}, "W_p99"),
        (MM1 | {"targets": ["Wq >= 20 s"]}, "did you mean '<='"),
        (MM1 | {"targets": ["service_level <= 80%"], "measure": {"within": "20 s"}}, "did you mean '>='"),
        (TRUNKS | REDIALS | {"targets": ["p_block <= 2%"]}, "p_busy"),
        (DESK | {"shrinkage": "30%", "costs": {"server": "28/h"}}, "costs.staff"),
        (TRUNKS | {"patience": "1 min"}, "patience: has no effect"),
        (TRUNKS | {"discipline": "LCFS"}, "discipline: has no effect"),
        (TRUNKS | {"costs": {"waiting": "9/h"}}, "costs.waiting: has no effect"),
        (MM1 | {"costs": {"lost": 5}}, "costs.lost: has no effect"),
        (MM1 | {"costs": {"lost": 5}, "retrial": {"rate": "1/min"}}, "costs.lost: has no effect"),
        (MM1 | {"population": 4, "capacity": 4}, "capacity: has no effect"),
        (MM1 | {"lines": {"join": "random"}}, "lines: has no effect"),
        (MM1 | {"balking": {"join": [1, 1]}}, "balking: has no effect"),
        (
            {"population": 2, "stations": {"a": {"servers": 2, "service": "1 s", "patience": "1 s", "next": "a"}}},
            "stations.a.patience: has no effect",
        ),
    ],
)
def test_it_draws_a_warning(spec, words):
    assert words in warnings_of(spec)


@pytest.mark.parametrize(
    "spec",
    [
        MM1 | {"targets": ["p0 >= 10%", "p3 <= 10%", "utilization >= 40%"]},
        MM1 | {"targets": ["p99 <= 0.1"], "measure": {"states": 99}},
        DESK | {"shrinkage": "30%", "costs": {"server": "2/h", "staff": "28/h"}},
        MM1 | {"patience": "1 min", "sweep": {"capacity": [1, 2]}},
        MM1 | {"patience": "1 min", "sweep": {"queue": ["M/M/1/1", "M/M/1"]}},
        MM1 | {"costs": {"lost": 5}, "solve": "capacity", "targets": ["p_block <= 1%"]},
        TRUNKS | {"patience": "1 min", "vacation": {"duration": "1 min"}},
        TRUNKS | REDIALS | {"costs": {"waiting": "9/h", "lost": 5}},
    ],
)
def test_what_may_well_be_meant_draws_none(spec):
    assert not warnings_of(spec)


@pytest.mark.parametrize(
    ("values", "fix"),
    [
        ("[900/h, 1,200/h]", "write 1200/h"),
        ("[1,200/h]", "write 1200/h"),
        ("[900, 1,200]", "write 1200 "),
        ("[900,1,000]", "write 1000 "),
        ("[0,5, 2]", "write 0.5 "),
        ("[100,200,300]", None),
        ("[100/h,200/h, 300/h]", None),
        ("[1, 200/h]", None),
    ],
)
def test_a_comma_inside_a_listed_number(tmp_path, values, fix):
    text = f"time_unit: h\nqueue: M/M/200\nservice: 3 min\nsweep: {{arrival.rate: {values}}}"
    messages = [warning.message for warning in load(from_file(write(tmp_path / "spec.yaml", text))).warnings]
    assert fix in messages[0] if fix else not messages


@pytest.mark.parametrize(
    ("more", "path"),
    [
        ({"servers": [12, 14]}, "servers"),
        ({"arrival": ["1/h", "2/h"]}, "arrival"),
        ({"service": {"mean": ["1 s", "2 s"]}}, "service.mean"),
        ({"queue": ["M/M/1", "M/D/1"]}, "queue"),
    ],
)
def test_a_list_for_one_value_is_pointed_to_sweep(more, path):
    assert f"sweep: {{{path}: " in refusal(MM1 | more)


def test_staff_are_paid_after_shrinkage():
    costs = {"costs": {"staff": "28/h", "server": "1/h"}}
    assert qspec.run(DESK | costs | {"shrinkage": "30%"})["cost"].item() == 20 * 28 + 14
    assert qspec.run(DESK | costs)["cost"].item() == 14 * 29


def test_the_cheapest_staffing_counts_people_paid():
    spec = DESK | {"queue": "M/M/c", "shrinkage": "45%", "costs": {"staff": "28/h", "waiting": "300/h"}}
    every = qspec.run(spec | {"sweep": {"servers": {"from": 11, "to": 30}}})
    assert qspec.run(spec | {"solve": {"for": "servers", "minimize": "cost"}})["cost"].item() == every["cost"].min()


@pytest.mark.parametrize("classes", [None, {"a": {"arrival": "20/h"}, "b": {"arrival": "70/h"}}])
def test_simulated_busy_signals_are_the_exact_ones(classes):
    spec = TRUNKS | REDIALS | {"arrival": "90/h"}
    exact = qspec.run(spec)["p_busy"].item()
    if classes:
        spec = {key: value for key, value in spec.items() if key != "arrival"} | {"classes": classes}
    table = qspec.run(spec | {"method": "simulate"})
    assert ((table["p_busy"] - exact).abs() < 2.5 * table["p_busy_ci"]).all()
    assert (table["p_busy_ci"] < exact / 20).all()
