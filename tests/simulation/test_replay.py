"""Replayed logs, against a simulation that steps through every second."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

from tests.simulation.support import assert_agrees, fixed, simulate_row


@dataclass(eq=False)
class Customer:
    arrived: int
    work: int
    waited: int = 0
    outcome: str = "served"


def random_log(count=300):
    """Whole seconds, so that ties are everywhere."""
    draw = random.Random(1)
    times = np.cumsum([0, *draw.choices([0, 0, 1, 2, 3, 9], k=count - 1)])
    return [Customer(int(time), draw.choice([1, 2, 3, 5, 12])) for time in times]


def replay_spec(folder, customers, **keys):
    rows = [f"{np.datetime64('2024-03-04T08:00:00') + one.arrived},{one.work}" for one in customers]
    (folder / "log.csv").write_text("\n".join(["came,work", *rows]))
    file = str(folder / "log.csv")
    arrival, service = {"file": file, "column": "came"}, {"file": file, "column": "work", "unit": "s"}
    return {"queue": "G/G/c", "time_unit": "s", "arrival": {"trace": arrival}, "service": {"trace": service}} | keys


def by_the_second(customers, servers, capacity=np.inf, discipline="FCFS", patience=np.inf):
    """At each instant services end and start first, then patience runs out, and then newcomers arrive."""
    coming, waiting, ends, now = list(customers), [], [], 0

    def start_services():
        while waiting and len(ends) < servers:
            ends.append(now + waiting.pop(-(discipline == "LCFS")).work)

    while coming or waiting:
        ends[:] = [end for end in ends if end > now]
        start_services()
        for one in [one for one in waiting if one.waited >= patience]:
            one.outcome = "abandoned"
            waiting.remove(one)
        while coming and coming[0].arrived == now:
            one = coming.pop(0)
            if len(waiting) + len(ends) < capacity:
                waiting.append(one)
                start_services()
            else:
                one.outcome = "blocked"
        for one in waiting:
            one.waited += 1
        now += 1


@pytest.mark.parametrize(
    "rules",
    [
        {"servers": 1},
        {"servers": 3},
        {"servers": 2, "discipline": "LCFS"},
        {"servers": 2, "capacity": 4},
        {"servers": 2, "patience": 5},
        {"servers": 1, "patience": 7, "capacity": 5, "discipline": "LCFS"},
    ],
    ids=str,
)
def test_every_wait_is_replayed(tmp_path, rules):
    customers = random_log()
    keys = rules | ({"patience": fixed(rules["patience"])} if "patience" in rules else {})
    row = simulate_row(replay_spec(tmp_path, customers, measure={"within": 2, "percentiles": [90]}, **keys))
    by_the_second(customers, **rules)
    joined = [one for one in customers if one.outcome != "blocked"]
    waits = [one.waited for one in joined]
    assert row["Wq"] == pytest.approx(np.mean(waits))
    assert row["W"] == pytest.approx(np.mean([one.waited + one.work * (one.outcome == "served") for one in joined]))
    assert row["Wq_p90"] == pytest.approx(np.quantile(waits, 0.9, method="inverted_cdf"))
    in_time = [one.outcome == "served" and one.waited <= 2 for one in customers]
    assert row["service_level"] == pytest.approx(np.mean(in_time))
    assert (row["Wq_ci"], row["customers"]) == (0, len(customers))
    assert "replay" in row["note"]


def test_processor_sharing_leaves_out_who_was_never_served(tmp_path):
    # The first two share the server from 2 s, and leave at 8 s and 10 s.
    customers = [Customer(0, 5), Customer(2, 5), Customer(2, 0), Customer(20, 3)]
    row = simulate_row(replay_spec(tmp_path, customers, servers=1, discipline="PS"))
    assert (row["W"], row["utilization"]) == pytest.approx((19 / 3, 13 / 23))


def test_logged_arrivals_with_random_service_are_replicated(tmp_path):
    spec = replay_spec(tmp_path, [Customer(0, 1), Customer(1, 1)], servers=1)
    row = simulate_row(spec | {"service": {"dist": "exponential", "mean": 2}})
    assert_agrees(row, {"Wq": np.exp(-0.5), "p_wait": np.exp(-0.5) / 2})


def test_logged_service_goes_round(tmp_path):
    spec = replay_spec(tmp_path, [Customer(0, 3), Customer(1, 1)], servers=1)
    row = simulate_row(spec | {"arrival": fixed(2.5)})
    assert row["Wq"] == pytest.approx(0.25, abs=1e-4)
    assert "start again" in row["note"]
