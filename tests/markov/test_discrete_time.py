"""The Bernoulli queue, against its closed form and its continuous limit."""

from fractions import Fraction

import pytest

from tests.markov.brute_force import Dense
from tests.markov.models import solve


@pytest.mark.parametrize(
    ("arriving", "ending"), [("0.3", "0.4"), ("0.49999999", "0.5"), ("0.9", "1"), ("1e-9", "2e-9")]
)
def test_single_server_closed_form(arriving, ending):
    a, s = Fraction(arriving), Fraction(ending)
    found = solve(float(a), float(s), frame=1)
    assert found["L"] == pytest.approx(float(a * (1 - a) / (s - a)), rel=1e-8)
    assert found["p_empty"] == pytest.approx(float(1 - a / s), rel=1e-8)


@pytest.mark.parametrize(
    "station",
    [
        {"arrival": 0.8},
        {"arrival": 190, "servers": 200},
        {"arrival": 30, "servers": 20, "capacity": 400},
        {"arrival": 9990, "servers": 10_000},
    ],
    ids=str,
)
def test_short_frames_approach_continuous_time(station):
    asked = {"within": 0.1, "percentiles": (95,)}
    continuous, errors = solve(**station, **asked), []
    for probability in (1e-2, 1e-4):
        errors.append(solve(**station, frame=probability / station["arrival"])["Wq"] / continuous["Wq"] - 1)
    assert errors[1] == pytest.approx(errors[0] / 100, rel=0.05)
    found = solve(**station, **asked, frame=1e-9 / station["arrival"])
    for name in ("L", "Wq", "p_wait", "Wq_p95", "W_p95", "service_level"):
        assert found[name] == pytest.approx(continuous[name], rel=1e-6, abs=1e-15), name


def test_many_servers_with_several_departures_in_a_frame():
    station = {"arrival": 0.95, "service": 0.025, "servers": 40, "capacity": 70, "frame": 1}
    chain = Dense(**station, size=72)
    found = solve(**station, within=3, states=5)
    for name, value in chain.metrics(chain.steady(), within=3).items():
        assert found[name] == pytest.approx(value, rel=1e-8, abs=1e-14), name


def test_a_wait_of_more_frames_than_floats_can_count():
    station = {"arrival": 0.9, "percentiles": (95,)}
    assert solve(**station, frame=1e-16)["Wq_p95"] == pytest.approx(solve(**station)["Wq_p95"], rel=1e-6)


def test_full_load_is_unstable_unless_nothing_is_random():
    assert solve(0.5, 0.25, servers=2, frame=1)["L"] == float("inf")
    clockwork = solve(1, 1, frame=1)
    assert (clockwork["L"], clockwork["Wq"]) == (1, 0)
