"""Each search against trying every value."""

import math

import numpy as np
import pytest
from scipy import integrate

import qspec
from tests.support import MM1, erlang_c, refusal

DESK = {"queue": "M/M/c", "arrival": "200/h", "service": "3 min", "time_unit": "s", "measure": {"within": "20 s"}}
LEVEL = ["service_level >= 80%"]
GENERAL = {"queue": "G/G/c", "arrival": {"rate": "200/h", "scv": 2}, "service": {"mean": "3 min", "scv": 0.5}}
COUNTS = {"from": 1, "to": 60}


def best_by_sweep(spec, path, pick):
    table = qspec.run(spec | {"sweep": {path: COUNTS}})
    return pick(table[path][table.meets_targets.fillna(False).astype(bool)])


@pytest.mark.parametrize(
    ("changes", "path", "pick"),
    [
        ({"targets": LEVEL}, "servers", min),
        ({"targets": [*LEVEL, "utilization <= 50%"]}, "servers", min),
        ({"targets": ["utilization >= 60%", "Wq_p95 < 30 s"]}, "servers", min),
        ({"targets": ["Wq_p50 <= 0 s"]}, "servers", min),
        ({"targets": ["service_level >= 99.99999999%"]}, "servers", min),
        ({"targets": ["Wq <= 0 s"], "population": 5}, "servers", min),
        ({"targets": ["Wq <= 70 s"], "patience": "1 min"}, "servers", min),
        ({"targets": ["p_abandon <= 30%"], "patience": "1 min"}, "servers", min),
        ({"targets": ["p_block <= 1%"], "queue": "M/M/c/c"}, "servers", min),
        ({"targets": ["p_block <= 3%"], "capacity": 16}, "servers", min),
        ({"targets": ["Wq <= 5 s"], "batch": {"size": 2}}, "servers", min),
        ({"targets": ["Wq <= 5 s"], **GENERAL}, "servers", min),
        ({"targets": ["p_block <= 2%", "Wq <= 70 s"], "servers": 11}, "capacity", min),
        ({"targets": ["Wq <= 20 s"], "servers": 3, "arrival": "2/h"}, "population", max),
    ],
)
def test_a_whole_answer_is_the_best_of_all_values(changes, path, pick):
    spec = DESK | changes
    (row,) = qspec.run(spec | {"solve": path}).to_dict("records")
    assert (row["status"], row["meets_targets"], row[path]) == ("ok", True, best_by_sweep(spec, path, pick))


def test_staffing_matches_the_textbook_recursion_for_many_loads():
    loads = np.random.default_rng(0).uniform(0.01, 900, 60).round(3)
    sweep = {"arrival.rate": [f"{load}/3min" for load in loads]}
    table = qspec.run(DESK | {"targets": LEVEL, "solve": "servers", "sweep": sweep})

    def level(servers, load):
        return 1 - erlang_c(servers, load) * math.exp((load - servers) * 20 / 180) if servers > load else 0

    assert all(level(c - 1, load) < 0.8 <= level(c, load) for c, load in zip(table.servers, loads, strict=True))


def test_the_row_names_what_binds_and_what_one_fewer_gives():
    row = qspec.run(DESK | {"targets": ["utilization <= 95%", *LEVEL], "solve": "servers"}).iloc[0]
    assert (row.servers, row.binding_target) == (14, LEVEL[0])
    assert row.one_step_beyond == pytest.approx(1 - erlang_c(13, 10) * math.exp(-1 / 3))


@pytest.mark.parametrize(("path", "answer"), [("arrival.rate", 0.8), ("service.mean", 10 / 7)])
def test_a_continuous_answer_inverts_the_formula(path, answer):
    row = qspec.run(MM1 | {"targets": ["W <= 5 min"], "solve": path}).iloc[0]
    assert (row[path], row.meets_targets) == (pytest.approx(answer, rel=1e-8), True)


def test_fractional_servers_invert_erlangs_integral():
    spec = DESK | {"queue": "M/M/c/c", "targets": ["p_block <= 1%"], "solve": {"for": "servers", "fractional": True}}
    row = qspec.run(spec | {"shrinkage": "20%"}).iloc[0]
    inverse = 10 * integrate.quad(lambda x: math.exp(-10 * x) * (1 + x) ** row.servers, 0, 50)[0]
    assert (1 / inverse, row.staff) == pytest.approx((0.01, row.servers / 0.8), rel=1e-7)
    assert "whole number" in refusal(spec | {"queue": "M/M/c", "patience": "1 min", "targets": LEVEL})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"targets": ["W <= 2 min"], "solve": "servers"}, "'W <= 2 min'"),
        ({"targets": ["W <= 3 min"], "solve": "servers"}, "never gets there"),
        ({"targets": ["Wq <= 0 s"], "solve": "servers"}, "never gets there"),
        ({"targets": ["Wq <= 1 h", "service_level >= 100%"], "solve": "servers"}, "'service_level >= 100%'"),
        ({"targets": ["p_block <= 0"], "servers": 11, "solve": "capacity"}, "never gets there"),
        ({"targets": ["W <= 3 min"], "servers": 11, "solve": "arrival.rate"}, "never gets there"),
        ({"targets": ["utilization >= 90%", "Wq <= 1 s"], "solve": "servers"}, "together"),
        ({"targets": ["p_block <= 0.1%", "Wq <= 10 s"], "servers": 11, "solve": "capacity"}, "together"),
        ({"targets": ["p_block <= 1%"], "servers": 5, "solve": "capacity"}, "'p_block <= 1%'"),
    ],
)
def test_infeasible_names_the_target(changes, words):
    row = qspec.run(DESK | changes).iloc[0]
    assert (row.status, row.meets_targets) == ("infeasible", False)
    assert words in row.note


@pytest.mark.parametrize(
    "spec",
    [
        {"stations": {"a": {"arrival": "5/s", "service": "1 s"}}, "solve": "stations.*.servers"},
        DESK | {"timeline": "1 h", "scenarios": [{"arrival.rate": "9/h"}], "solve": "servers"},
    ],
)
def test_no_search_meets_a_target_by_rounding(spec):
    assert set(qspec.run(spec | {"targets": ["Wq <= 0 s"]}).status) == {"infeasible"}


def test_a_bound_that_a_metric_rests_on_is_met():
    spec = MM1 | {"queue": "M/D/1", "targets": ["W_p50 <= 1 min"], "solve": "arrival.rate"}
    assert qspec.run(spec)["arrival.rate"][0] == pytest.approx(0.5, rel=1e-5)


def test_no_arrivals_need_no_servers():
    row = qspec.run(DESK | {"arrival": "0/h", "service": None, "targets": LEVEL, "solve": "servers"}).iloc[0]
    assert (row.servers, row.service_level, row.meets_targets) == (0, 1, True)


def test_shrinkage_has_no_float_slip():
    assert list(qspec.run(DESK | {"shrinkage": "30%", "sweep": {"servers": [21, 22]}}).staff) == [30, 32]


def test_cost_adds_servers_waiting_and_losses():
    costs = {"server": "25/h", "waiting": "10/h", "lost": 5}
    row = qspec.run(MM1 | {"queue": "M/M/1/2", "time_unit": "h", "costs": costs}).iloc[0]
    assert row.cost == pytest.approx(25 + 10 / 7 + 5 * 30 / 7)  # The states' chances are 4/7, 2/7 and 1/7.


@pytest.mark.parametrize("changes", [{}, {"patience": "1 min"}, {"targets": ["Wq <= 1 s"]}])
def test_the_cheapest_is_the_least_of_all_costs(changes):
    spec = DESK | {"costs": {"server": "25/h", "waiting": "60/h", "lost": 4}} | changes
    every = qspec.run(spec | {"sweep": {"servers": COUNTS}})
    allowed = every[every.get("meets_targets", every.status == "ok")]
    assert (
        qspec.run(spec | {"solve": {"for": "servers", "minimize": "cost"}}).servers[0]
        == (allowed.servers[allowed.cost.idxmin()])
    )


def test_a_simulated_search_decides_on_the_interval():
    spec = DESK | {"method": "simulate", "solve": "servers", "simulation": {"precision": "5%", "max_customers": 3e5}}
    clear = qspec.run(spec | {"targets": ["service_level >= 85%"]}).iloc[0]
    assert (clear.servers, clear.method) == (14, "simulated")
    assert clear.service_level - clear.service_level_ci >= 0.85
    on_the_bound = 1 - erlang_c(13, 10) * math.exp(-1 / 3)
    close = qspec.run(spec | {"targets": [f"service_level >= {on_the_bound}"]}).iloc[0]
    assert close.servers == 14
    assert "Too close to call" in close.note


def test_a_value_on_the_bound_meets_only_the_inclusive_target():
    spec = MM1 | {"arrival": "42/h"}
    verdicts = [qspec.run(spec | {"targets": [f"utilization {sign} 70%"]}).meets_targets[0] for sign in ("<=", "<")]
    assert verdicts == [True, False]
