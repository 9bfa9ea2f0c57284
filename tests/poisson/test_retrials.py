import numpy as np
import pytest
from scipy import stats

from tests.poisson.references import ENDS, GENERATOR, STAGED, Chain, assert_matches, assert_not_exact, row


def test_general_service_matches_the_chain():
    def moves(state):
        orbit, phase = state
        if phase is None:
            return [(0.9, (orbit, 0)), (0.5 * orbit, (orbit - 1, 0))]
        staying = (GENERATOR[phase, 1 - phase], (orbit, 1 - phase))
        return [(0.9, (min(orbit + 1, 200), phase)), staying, (ENDS[phase], (orbit, None))]

    chain = Chain((0, None), moves).settle()
    orbit, busy = chain.mean(lambda state: state[0]), chain.mean(lambda state: state[1] is not None)
    found = row("M/PH/1", 0.9, STAGED, retrial={"rate": 0.5})
    assert_matches(found, {"orbit": orbit, "Lq": orbit, "L": orbit + busy, "Wq": orbit / 0.9, "p_wait": busy})
    failing = chain.mean(lambda state: (state[1] is not None) * (0.9 + 0.5 * state[0]))
    assert_matches(found, {"p_busy": failing / (0.9 + 0.5 * orbit)})


@pytest.mark.parametrize(
    ("servers", "capacity", "rate", "join", "rejoin"),
    [(1, 1, 0.7, 1, 1), (3, 3, 2.4, 1, 1), (2, 5, 3, 0.5, 1), (2, 4, 9, 0.9, 0.7), (4, 4, 5, 1, 0), (3, 6, 4, 0, 1)],
)
def test_everything_matches_the_chain(servers, capacity, rate, join, rejoin):
    def moves(state):
        inside, orbit = state
        yield min(inside, servers), (inside - 1, orbit)
        if inside < capacity:
            yield from [(rate, (inside + 1, orbit)), (0.6 * orbit, (inside + 1, orbit - 1))]
        else:
            yield from [(rate * join, (inside, min(orbit + 1, 300))), (0.6 * orbit * (1 - rejoin), (inside, orbit - 1))]

    chain = Chain((0, 0), moves).settle()
    retrial = {"rate": 0.6, "join": join, "rejoin": rejoin}
    found = row(f"M/M/{servers}/{capacity}", rate, {"mean": 1}, retrial=retrial, measure={"states": 8})
    full, served = chain.mean(lambda state: state[0] == capacity), chain.mean(lambda state: min(state[0], servers))
    blocked, at_once = full * (1 - join), chain.mean(lambda state: state[0] < servers)
    expected = {f"p{n}": chain.mean(lambda state, n=n: sum(state) == n) for n in range(9)}
    expected |= {"L": chain.mean(sum), "Lq": chain.mean(sum) - served, "orbit": chain.mean(lambda state: state[1])}
    expected |= {"throughput": served, "p_block": blocked, "p_abandon": 1 - blocked - served / rate}
    expected |= {"W": chain.mean(sum) / (rate * (1 - blocked)), "p_wait": 1 - at_once / (1 - blocked)}
    failing = chain.mean(lambda state: (state[0] == capacity) * (rate + 0.6 * state[1]))
    assert_matches(found, expected | {"p_busy": failing / (rate + 0.6 * expected["orbit"])})


@pytest.mark.parametrize(("load", "retry"), [(0.999, 2), (0.5, 1e-3), (1e-6, 1e4)])
def test_one_server_has_a_negative_binomial_number_present(load, retry):
    distribution, retrial = stats.nbinom(1 + load / retry, 1 - load), {"rate": retry}
    for more in ({}, {"measure": {"states": 3}}):
        found = row("M/M/1", load, {"mean": 1}, retrial=retrial, **more)
        assert [found["L"] / distribution.mean(), found["p_empty"] / distribution.pmf(0)] == pytest.approx(
            [1, 1], rel=1e-8
        )
    assert found["p3"] / distribution.pmf(3) == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize(("servers", "rate"), [(500, 480), (2000, 5)])
def test_instant_retries_are_a_line(servers, rate):
    found = row(f"M/M/{servers}", rate, {"mean": 1}, retrial={"rate": 1e13})
    expected = row(f"M/M/{servers}", rate, {"mean": 1})
    assert_matches(found, {name: expected[name] for name in ("L", "Lq", "p_wait", "p_empty")}, 1e-7)


@pytest.mark.parametrize(("join", "rejoin", "status"), [(0.5, 1, "unstable"), (0.49, 1, "ok"), (1, 0.99, "ok")])
def test_stability(join, rejoin, status):
    found = row("M/M/2/3", 4, {"mean": 1}, retrial={"rate": 1, "join": join, "rejoin": rejoin})
    assert (found["status"], np.isfinite(found["orbit"])) == (status, status == "ok")
    assert found["throughput"] == pytest.approx(4 * (1 - found["p_block"] - found["p_abandon"]))


@pytest.mark.parametrize(("queue", "rate", "rejoin"), [("M/M/1000", 1500, 1), ("M/M/2/4", 1.8, 1), ("M/M/50", 60, 0.5)])
def test_a_huge_orbit_of_slow_retries_is_turned_down_beforehand(queue, rate, rejoin):
    retrial = {"rate": 1e-8, "join": 0.5, "rejoin": rejoin}
    assert_not_exact({"queue": queue, "arrival": {"rate": rate}, "service": {"mean": 1}, "retrial": retrial})


def test_slow_retries_that_are_rarely_needed_stay_exact():
    assert row("M/M/30/40", 10, {"mean": 1}, retrial={"rate": 1e-8})["orbit"] < 1
