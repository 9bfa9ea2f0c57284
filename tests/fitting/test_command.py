import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import qspec
from qspec.tables import TableError
from tests.fitting.logs import amount, fitted, stamps, starts_of_service, write_log, write_served_log

SERVED = ("--arrival", "arrived", "--start", "started", "--end", "ended")
GIVEN = ("--arrival", "at", "--service-time", "45 s")


def poisson(size=4000, gap=20, service=45):
    rng = np.random.default_rng(3)
    return np.cumsum(rng.exponential(gap, size)), rng.exponential(service, size)


def peaked_log():
    rng = np.random.default_rng(0)
    times = np.concatenate([rng.uniform(0, 1800, count) + 1800 * slot for slot, count in enumerate([60, 240, 0, 90])])
    return write_log(Path("log.csv"), at=stamps(times, "s"))


@pytest.mark.parametrize("precision", ["s", "ns"])
def test_a_whole_model_is_recovered_and_its_waits_stand_beside_the_real_ones(precision):
    arrivals, services = poisson()
    spec, text, warnings = fitted(write_served_log(Path("log.csv"), arrivals, services, 3, precision), *SERVED)
    assert (spec["queue"], spec["servers"], warnings) == ("M/M/c", 3, "")
    assert amount(spec["arrival"]) == pytest.approx(1 / np.diff(arrivals).mean(), rel=1e-3)
    assert amount(spec["service"]) == pytest.approx(services.mean(), rel=1e-3)
    logged, modelled = (float(line[14:].split()[0]) for line in text.splitlines()[-2:])
    assert logged == pytest.approx((starts_of_service(arrivals, services, 3) - arrivals).mean(), rel=0.01)
    assert modelled == pytest.approx(qspec.run("spec.yaml")["Wq"].item(), rel=0.01)


def test_a_wrong_number_of_servers_shows():
    log = write_served_log(Path("log.csv"), *poisson(), 3)
    assert "far from the log's" in fitted(log, *SERVED, "--servers", 5)[2]
    assert "no steady state" in fitted(log, *SERVED, "--servers", 2)[2]


def test_periods_with_different_servers_are_named_and_the_middle_one_is_taken():
    arrivals, services = poisson(500, gap=18)
    starts = np.concatenate([starts_of_service(arrivals, services, servers) for servers in (4, 3, 3)])
    times = {"arrived": np.tile(arrivals, 3), "started": starts, "ended": starts + np.tile(services, 3)}
    log = write_log(Path("log.csv"), shift=np.repeat(list("abc"), 500), **{k: stamps(v) for k, v in times.items()})
    spec, text, _ = fitted(log, *SERVED, "--group", "shift")
    assert spec["servers"] == 3
    assert "from 3 to 4" in text


def test_without_servers_the_spec_sweeps_from_the_fewest_that_carry_the_load():
    spec, *_ = fitted(write_log(Path("log.csv"), at=stamps(poisson()[0])), *GIVEN)
    assert spec["sweep"]["servers"][0] == 3
    assert set(qspec.run("spec.yaml")["status"]) == {"ok"}


def test_one_log_in_many_forms_gives_one_spec():
    arrivals, services = (np.ceil(times) for times in poisson(500))
    iso = stamps(arrivals + 15 * 3600, "s")  # From 23:00, so past midnight.
    forms = [
        ({"at": iso, "talk_s": services}, ()),
        ({"at": iso[::-1], "talk_ms": services[::-1] * 1000}, ()),
        ({"at": (arrivals * 1000 + 1.7e12).astype(int), "talk": services / 60}, ("--unit", "min")),
        ({"at": arrivals / 60, "talk": services / 60}, ("--unit", "min")),
        ({"at": arrivals * 1000, "talk": services}, ("--unit", "s", "--clock-unit", "ms")),
        ({"at": [one[11:] for one in iso], "talk": [f"{one // 60:.0f}:{one % 60:02.0f}" for one in services]}, ()),
        ({"at": [one[11:] for one in iso], "talk_s": services, "day": [one[:10] for one in iso]}, ("--date", "day")),
    ]
    specs = [
        fitted(write_log(Path("log.csv"), **columns), "--arrival", "at", "--service", list(columns)[1], *options)[0]
        for columns, options in forms
    ]
    assert specs == [specs[0]] * len(forms)
    assert amount(specs[0]["service"]) == pytest.approx(services.mean(), rel=1e-4)


def test_times_of_day_in_periods_that_overlap_and_end_after_midnight():
    arrivals, services = poisson(400)
    starts = starts_of_service(arrivals, services, 3)
    times = {"arrived": arrivals, "started": starts, "ended": starts + services}
    shift = 16 * 3600 - arrivals[-1] - 1
    columns = {name: 2 * [one[11:] for one in stamps(seconds + shift)] for name, seconds in times.items()}
    spec, _, warnings = fitted(
        write_log(Path("log.csv"), **columns, day="a" * 400 + "b" * 400), *SERVED, "--group", "day"
    )
    assert (spec["servers"], "rows" in warnings) == (3, False)
    assert amount(spec["service"]) == pytest.approx(services.mean(), rel=1e-4)


def test_plain_numbers_without_a_unit_are_seconds_with_a_warning():
    arrivals, services = poisson(200)
    warnings = fitted(write_log(Path("log.csv"), at=arrivals, talk=services), "--arrival", "at", "--service", "talk")[2]
    assert warnings.count("taken as seconds") == 2


def test_unusable_rows_are_counted_and_named_and_cannot_inject_yaml():
    arrivals, services = poisson(200)
    at, talk = stamps(arrivals), services.tolist()
    at[3], at[4], talk[9], talk[10] = '"x\nservers: 99"', "x\u2028capacity: 1\x85\x1b[2J", -1, "soon"
    log = write_log(Path("log.csv"), at=at, talk_s=talk)
    spec, text, warnings = fitted(log, "--arrival", "at", "--service", "talk_s", "--servers", 4)
    assert (list(spec), spec["servers"]) == (["queue", "time_unit", "arrival", "service", "servers"], 4)
    for words in ("2 rows of 200 can't be used", "log.csv:5:1", "log.csv:7:1", "log.csv:12:2", "log.csv:13:2"):
        assert words in warnings
        assert words in text
    assert "198 arrivals" in text
    assert "\x1b" not in warnings


def test_intervals_hold_the_counts_and_run():
    fitted(peaked_log(), *GIVEN, "--interval", "30min")
    table = pd.read_csv("log-intervals.csv")
    assert table.to_numpy().tolist() == [["08:00", 60, 120], ["08:30", 240, 480], ["09:00", 0, 0], ["09:30", 90, 180]]
    results = qspec.run("spec.yaml")
    assert results["arrival.rate"].tolist() == pytest.approx([1 / 30, 4 / 30, 0, 1 / 20])
    assert set(results["status"]) == {"ok"}


@pytest.mark.parametrize("scv", [0.25, 4])
def test_a_timeline_keeps_gaps_that_are_far_from_poisson(scv):
    times = np.cumsum(np.random.default_rng(0).gamma(1 / scv, scv * np.repeat([10, 2], 4000)))
    spec, _, warnings = fitted(write_log(Path("log.csv"), at=stamps(times)), *GIVEN, "--interval", "30min")
    assert spec["arrival"] == {"dist": "gamma", "scv": pytest.approx(scv, rel=0.2)}
    assert ("bursty" in warnings) == (scv > 1)
    rows = qspec.run("spec.yaml")
    assert set(rows["status"]) == {"ok"}
    assert rows["throughput"].mean() * 1800 * len(rows) == pytest.approx(len(times), rel=0.1)


def test_too_many_intervals_are_refused():
    with pytest.raises(qspec.SpecError, match="limit"):
        fitted(write_log(Path("log.csv"), at=stamps(poisson()[0])), *GIVEN, "--interval", "1 ms")


def test_a_clock_too_coarse_to_show_overlaps_gives_a_sweep():
    log = write_served_log(Path("log.csv"), *poisson(gap=0.01, service=0.1), 14, "s")
    assert "sweep" in fitted(log, *SERVED)[0]


def test_a_log_that_starts_and_ends_in_mid_interval_keeps_its_rate():
    times = np.random.default_rng(0).uniform(1200, 2100, 9000)
    fitted(write_log(Path("log.csv"), at=stamps(times)), *GIVEN, "--interval", "30min")
    assert pd.read_csv("log-intervals.csv")["per_s"].tolist() == pytest.approx([10, 10], rel=0.05)


def test_the_table_replaces_no_other_file_and_is_found_from_the_spec():
    log = peaked_log()
    Path("plans").mkdir()
    Path("plans/day-intervals.csv").write_text("mine")
    for _ in range(2):
        fitted(log, *GIVEN, "--interval", "30min", "-o", "plans/day.yaml")
    assert Path("plans/day-intervals.csv").read_text() == "mine"
    assert sorted(path.name for path in Path("plans").iterdir()) == [
        "day-intervals-2.csv",
        "day-intervals.csv",
        "day.yaml",
    ]
    assert len(qspec.run("plans/day.yaml")) == 4


@pytest.mark.parametrize("spec", ["day.yaml", "plans/day.yaml"])
def test_a_redirected_timeline_runs_wherever_it_was_sent(spec):
    Path("plans").mkdir()
    with Path(spec).open("wb") as file:
        command = [sys.executable, "-m", "qspec", "fit", peaked_log(), *GIVEN, "--interval", "30min"]
        subprocess.run(command, stdout=file, check=True)
    assert len(qspec.run(spec)) == 4
    assert Path(yaml.safe_load(Path(spec).read_text())["scenarios"]["file"]).is_absolute() == ("/" in spec)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--arrival", "at"), "--service-time"),
        ((*GIVEN, "--service", "at"), "twice"),
        (("--arrival", "at", "--service-time", "3"), "with its unit"),
        (("--arrival", "time", "--service-time", "3 min"), "no column 'time'"),
        (("--arrival", "at", "--start", "at", "--end", "at"), "no row has a usable service time"),
        ((*GIVEN, "--interval", "1 ms"), "rounded to 1 s"),
        ((*GIVEN, "--interval", "0:30"), "h:mm"),
        ((*GIVEN, "-o", "log.csv"), "the log itself"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises((qspec.SpecError, TableError), match=cause):
        fitted(peaked_log(), *options)
