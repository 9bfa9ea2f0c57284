import numpy as np
import pytest

from tests.poisson.references import STAGED, Chain, assert_matches, discrete_wait, row, staged_moves, still_waiting


@pytest.mark.parametrize("rate", [0.02, 1.5, 6])
@pytest.mark.parametrize("capacity", [2, 7, 40])
def test_everything_matches_the_chain(rate, capacity):
    def moves(state):
        yield rate, (min(state[0] + 1, capacity), state[1])
        if state[0]:
            yield from staged_moves(*state, (0, 0))

    chain = Chain((capacity if rate > 2 else 0, 0), moves).settle()
    measure = {"states": capacity + 1, "within": 1, "percentiles": [99.9999]}
    found = row(f"M/PH/1/{capacity}", rate, STAGED, measure=measure)
    states = {f"p{n}": chain.mean(lambda state, n=n: state[0] == n) for n in range(capacity + 2)}
    joining, present = 1 - states[f"p{capacity}"], chain.mean(lambda state: state[0])
    assert_matches(found, states | {"L": present, "W": present / (rate * joining), "p_block": 1 - joining})
    assert found["busy_period"] == pytest.approx((1 / states["p0"] - 1) / rate)
    assert found["p_wait"] == pytest.approx(1 - states["p0"] / joining)

    def tail(time, own):
        pairs = zip(chain.states, chain.shares, strict=True)
        starts = {(n + own, phase): share / joining for (n, phase), share in pairs if -own < n < capacity}
        return still_waiting(starts, lambda state: staged_moves(*state, None), time)

    assert found["service_level"] == pytest.approx(joining * (1 - tail(1, 0)), abs=1e-7)
    assert tail(found["Wq_p99.9999"], 0) == pytest.approx(1e-6, rel=1e-5)
    assert tail(found["W_p99.9999"], 1) == pytest.approx(1e-6, rel=1e-5)


@pytest.mark.parametrize("rate", [0.5, 1 - 1e-9, 1, 1.001, 2, 1e6])
def test_a_huge_capacity_matches_mm1k(rate):
    """A Weibull that is all but exponential goes to the general solver."""
    found = row("M/G/1/5000", rate, {"dist": "weibull", "mean": 1, "scv": 1 + 1e-13})
    expected = row("M/M/1/5000", rate, {"mean": 1})
    assert found["solver"] != expected["solver"]
    assert_matches(found, {name: expected[name] for name in ("L", "Wq", "p_block", "p_empty", "throughput")})


def test_a_tiny_blocking_chance_keeps_its_digits():
    found = row("M/G/1/100", 0.5, {"dist": "weibull", "mean": 1, "scv": 1 + 1e-13})
    assert found["p_block"] / 0.5**101 == pytest.approx(1, rel=1e-8)


def test_constant_service_under_a_flood():
    found = row("M/D/1/10", 5000, {"mean": 1})
    assert_matches(found, {"throughput": 1, "p_block": 1 - 1 / 5000, "L": 10 - 1 / 5000})


@pytest.mark.parametrize("within", [0.5, 1, 3.25])
def test_constant_service_with_ample_room_waits_as_md1(within):
    found = row("M/D/1/200", 0.8, {"mean": 1}, measure={"within": within})
    assert found["service_level"] == pytest.approx(discrete_wait(0.8, [1], within), abs=1e-10)


def test_constant_service_with_one_place_to_wait():
    """Who waits is the first to arrive in a service, so P(Wq > t) = 1 − exp(−λ (1 − t))."""
    found = row("M/D/1/2", 2, {"mean": 1}, measure={"percentiles": [10, 60]})
    wait = 1 + np.log(0.6) / 2
    assert_matches(found, {"Wq_p10": 0, "W_p10": 1, "Wq_p60": wait, "W_p60": wait + 1})
