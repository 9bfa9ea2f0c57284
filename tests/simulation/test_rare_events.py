"""A run that can't have sampled what drives the waits says so, and its intervals still hold the exact answer."""

import pytest

import qspec
from tests.simulation.support import assert_agrees, fixed, simulate, simulate_row, station


def rare(probability, mean, usual=1):
    return {"dist": "hyperexponential", "probabilities": [1 - probability, probability], "means": [usual, mean]}


def regimes(**given):
    return {"regimes": {name: {"rate": rate, "lasts": lasts} for name, (rate, lasts) in given.items()}}


STORM = regimes(calm=(1, 1e8), gust=(5, 5), eye=(3, 5))
STORM["regimes"]["eye"]["next"] = {"calm": 0.001, "gust": 0.999}
RARE_CLASS = {
    "queue": "M/M/1",
    "classes": {
        "usual": {"arrival": {"rate": 0.4}, "service": {"mean": 1}},
        "backup": {"arrival": {"rate": 1e-8}, "service": {"mean": 20_000}},
    },
}
MODELS = {
    "service times": station("M/G/1", 0.4, service=rare(1e-8, 30_000)),
    "service times, with a capacity": station("M/G/1/300", 0.4, service=rare(1e-7, 100_000)),
    "service times, under processor sharing": station("M/G/1/PS", 0.4, service=rare(1e-8, 5e7)),
    "service times, at a delay": station("M/G/inf", 0.4, service=rare(1e-8, 5e7)),
    "service times, which must coincide": station("M/G/3", 0.5, service=rare(2e-5, 5_000)),
    "service times, of a rare class": RARE_CLASS,
    "batches": station("M/M/2", 0.4, batch={"pmf": {1: 1 - 1e-7, 8_000: 1e-7}}),
    "vacations": station("M/M/1", 0.4, vacation={"duration": rare(1e-8, 30_000)}),
    "repair times": station("M/M/2", 1.2, failures={"every": {"mean": 1e8}, "repair": {"mean": 20_000}}),
    "repair times, which must coincide": station(
        "M/M/3", 1.2, failures={"every": {"mean": 5e5}, "repair": {"mean": 5e3}}
    ),
    "bursts": station("G/M/2", 0, arrival=regimes(calm=(1, 1e8), storm=(4, 10_000))),
    "bursts, of two regimes that lead to each other": station("G/M/2", 0, arrival=STORM),
    "lulls": station("G/M/2", 0, arrival=regimes(day=(1, 1e8), outage=(0, 2e7))),
    "inter-arrival times": station("G/M/1", 0, arrival=rare(1e-8, 1e8, usual=2)),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_interval_covers_what_the_run_never_met(name):
    exact = qspec.run(MODELS[name] | {"method": "exact"}).iloc[-1]
    row = simulate_row(MODELS[name], max_customers=200_000)
    assert row["status"] == "imprecise"
    assert f"Rare large {name.split(',')[0]} were not sampled" in row["note"]
    for metric in ("L", "W", "utilization")[: 2 if "delay" in name else 3]:
        assert abs(row[metric] - exact[metric]) <= row[f"{metric}_ci"] + 1e-6, metric
    # It is widened by about what is missing, and not by any amount at all.
    assert row["L_ci"] < 8 * exact["L"]


def test_a_backlog_is_passed_on_to_a_slower_station():
    stations = {
        "a": {"arrival": {"rate": 0.4}, "service": rare(1e-8, 30_000), "next": "b"},
        "b": {"service": fixed(2)},
    }
    table = simulate({"stations": stations}, max_customers=200_000)
    assert table["status"].tolist() == ["imprecise"] * 3
    assert "service times at a" in table["note"].iloc[0]
    # A backlog of λx drains into b, which has 0.1 to spare against a's 0.6: it adds r λ² E[x²] (1/0.1 − 1/0.6) / 2.
    assert table["L_ci"].iloc[1] > 0.4e-8 * 0.4**2 * 2 * 30_000**2 * (1 / 0.1 - 1 / 0.6) / 2


def test_a_closed_network_allows_for_a_pause_too():
    stations = {
        "users": {"servers": "inf", "service": {"mean": 500}, "next": "db"},
        "db": {"service": rare(1e-8, 1e6), "next": "users"},
    }
    whole = simulate({"population": 200, "stations": stations}, max_customers=200_000).iloc[-1]
    # The pauses take 0.4% of the time, and hold up all 200.
    assert whole["status"] == "imprecise"
    assert whole["response_time_ci"] > 0.004 * 200 / 0.4


def test_a_rare_pause_makes_a_high_percentile_doubtful_but_not_the_median():
    spec = station("M/G/1/5", 0.4, service=rare(1e-8, 1e6), measure={"percentiles": [50, 99.9]})
    row = simulate_row(spec, max_customers=200_000, precision=0.2)
    assert row["p_block_ci"] > 0.004
    assert row["W_p99.9_ci"] > row["W_p99.9"]
    assert row["W_p50_ci"] < row["W_p50"] / 10


def test_the_run_goes_on_until_the_rare_part_is_sampled():
    spec = station("M/G/2", 1, service=rare(2e-4, 100))
    exact = qspec.run(spec | {"method": "exact"}).iloc[0]
    assert_agrees(simulate_row(spec, precision=0.05), {"L": exact["L"], "W": exact["W"]})


def test_a_rare_patient_customer_is_no_reason_to_run_longer():
    row = simulate_row(station("M/D/2", 1.5, patience=rare(1e-7, 1e9)))
    assert row["status"] == "ok"
    assert row["customers"] < 300_000
