from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qspec
from tests.fitting.logs import stamps, starts_of_service, write_log

SPECS = Path(__file__).parents[2] / "specs"


def test_replaying_the_example_with_its_own_five_agents_gives_its_own_waits():
    log = pd.read_csv(SPECS / "data/help-desk-log.csv", parse_dates=["Queued", "Answered"])
    replayed = qspec.run(SPECS / "contact-centres/replay-a-trace.yaml").set_index("servers")
    assert replayed["Wq"][5] == pytest.approx((log["Answered"] - log["Queued"]).dt.total_seconds().mean())


def overloaded_days(sizes=(40, 1, 60, 25)):
    rng = np.random.default_rng(1)
    return [(np.sort(rng.integers(0, 3000, size)), rng.integers(1, 400, size)) for size in sizes]


def write_days(days, **more):
    times = np.concatenate([86_400 * day + arrivals for day, (arrivals, _) in enumerate(days)])
    columns = {"at": stamps(times, "s"), "talk": np.concatenate([services for _, services in days])} | more
    write_log(Path("log.csv"), **columns)


ARRIVAL = {"trace": {"file": "log.csv", "column": "at", "group": "at"}}
SERVICE = {"trace": {"file": "log.csv", "column": "talk", "unit": "s"}}


@pytest.mark.parametrize("in_network", [False, True])
def test_each_period_is_replayed_as_if_alone(in_network):
    days = overloaded_days()
    write_days(days)
    station = {"arrival": ARRIVAL, "service": SERVICE, "servers": 2}
    after = {"service": {"dist": "deterministic", "mean": "1 h"}, "servers": "inf"}
    spec = {"stations": {"a": station | {"next": "b"}, "b": after}} if in_network else station | {"queue": "G/G/c"}
    row = qspec.run(spec | {"time_unit": "s"}).iloc[0]
    starts = [starts_of_service(*day, 2) for day in days]
    waits = np.concatenate([start - arrivals for start, (arrivals, _) in zip(starts, days, strict=True)])
    assert (row["Wq"], row["customers"]) == (pytest.approx(waits.mean()), len(waits))
    lengths = [(start + day[1]).max() + 3600 * in_network - day[0][0] for start, day in zip(starts, days, strict=True)]
    assert row["Lq"] == pytest.approx(waits.sum() / sum(lengths))


def test_classes_from_one_log_start_each_period_together():
    days = [(np.repeat(arrivals, 2), np.repeat(services, 2)) for arrivals, services in overloaded_days()]
    write_days(days, kind="ab" * 126)
    classes = {
        kind: {key: {"trace": one["trace"] | {"where": {"kind": kind}}} for key, one in traces.items()}
        for kind in "ab"
        for traces in [{"arrival": ARRIVAL, "service": SERVICE}]
    }
    row = qspec.run({"queue": "G/G/3", "time_unit": "s", "classes": classes}).iloc[-1]
    assert row["Wq"] == pytest.approx(np.concatenate([starts_of_service(*day, 3) - day[0] for day in days]).mean())


@pytest.mark.parametrize("never", ["", "0", "0:00:00"])
def test_the_never_served_are_left_out(never):
    days = overloaded_days([90])
    arrivals, services = days[0]
    served = np.arange(90) % 3 > 0
    write_days(days, talk=np.where(served, services.astype(str), never))
    with pytest.warns(qspec.SpecWarning, match="30 rows .* never served"):
        row = qspec.run({"queue": "G/G/2", "time_unit": "s", "arrival": ARRIVAL, "service": SERVICE}).iloc[0]
    waits = starts_of_service(arrivals[served], services[served], 2) - arrivals[served]
    assert (row["Wq"], row["customers"]) == (pytest.approx(waits.mean()), 60)


def test_rows_that_cannot_be_replayed_draw_a_warning():
    days = overloaded_days([20])
    write_days(days, talk=["oops", *days[0][1][1:]])
    with pytest.warns(qspec.SpecWarning, match="1 of 20 rows can't be used"):
        qspec.run({"queue": "G/G/2", "time_unit": "s", "arrival": ARRIVAL, "service": SERVICE})
