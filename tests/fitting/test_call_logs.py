"""Logs with callers who hang up, in the forms that phone systems write."""

import heapq
from pathlib import Path

import numpy as np
import pytest

import qspec
from tests.fitting.logs import amount, fitted, stamps, write_log

SERVED = ("--arrival", "at", "--start", "start", "--end", "end")


def calls(size=4000, patience=None):
    """Arrivals, waits and talk times at five agents, in whole seconds. The talk of those who hang up is 0."""
    rng = np.random.default_rng(2)
    arrivals, talks = np.cumsum(rng.exponential(36, size)).round(), np.ceil(rng.exponential(180, size))
    waits = rng.exponential(120, size).round() if patience is None else np.full(size, float(patience))
    free = [0.0] * 5
    for index, arrival in enumerate(arrivals):
        if free[0] - arrival > waits[index]:
            talks[index] = 0
        else:
            waits[index] = max(free[0] - arrival, 0)
            heapq.heapreplace(free, arrival + waits[index] + talks[index])
    return arrivals, waits, talks


def check(spec, talks, patience=120):
    assert amount(spec["service"]) == pytest.approx(talks[talks > 0].mean(), rel=1e-3)
    assert amount(spec["arrival"]) == pytest.approx(1 / 36, rel=0.04)
    assert amount(spec["patience"]) == pytest.approx(patience, rel=0.1)


@pytest.mark.parametrize("never", ["", "0", "NULL", "0000-00-00 00:00:00", "1970-01-01 00:00:00", "1899-12-30"])
def test_a_start_that_never_came(never):
    arrivals, waits, talks = calls()
    start = np.where(talks > 0, stamps(arrivals + waits, "s"), never)
    log = write_log(Path("log.csv"), at=stamps(arrivals, "s"), start=start, end=stamps(arrivals + waits + talks, "s"))
    spec, _, warnings = fitted(log, *SERVED)
    check(spec, talks)
    assert (spec["servers"], warnings.count("warning"), "never served" in warnings) == (5, 1, True)


def test_a_bank_log_with_compact_dates_midnights_for_never_and_classes():
    arrivals, waits, talks = calls()
    at, start, end = (np.array(stamps(one, "s")) for one in (arrivals, arrivals + waits, arrivals + waits + talks))
    log = write_log(
        Path("log.csv"),
        date=[one[2:10].replace("-", "") for one in at],
        type=np.where(talks > 200, "PS", "N W"),
        at=[one[11:] for one in at],
        q_time=waits,
        outcome=np.where(talks > 0, "AGENT", "HANG"),
        start=np.where(talks > 0, [one[11:] for one in start], "0:00:00"),
        end=np.where(talks > 0, [one[11:] for one in end], "0:00:00"),
    )
    options = (log, *SERVED, "--date", "date", "--date-format", "%y%m%d", "--unit", "s")
    spec, _, warnings = fitted(*options, "--wait", "q_time", "--abandoned", "outcome=hang")
    check(spec, talks)
    assert not warnings
    # Without their waits, the patience reproduces their share.
    fitted(*options)
    assert qspec.run("spec.yaml")["p_abandon"].item() == pytest.approx((talks == 0).mean(), rel=0.01)
    spec, *_ = fitted(*options, "--wait", "q_time", "--class", "type")
    assert list(spec["classes"]) == ["N_W", "PS"]
    assert amount(spec["classes"]["PS"]["arrival"]) == pytest.approx((talks > 200).sum() / np.ptp(arrivals), rel=1e-3)
    for wrong, cause in ((["--abandoned", "outcome"], "every row"), (["--abandoned", "outcome=x"], "'HANG'")):
        with pytest.raises(qspec.SpecError, match=cause):
            fitted(*options, *wrong)


def test_a_call_that_is_answered_at_midnight_is_served():
    arrivals = 15 * 3600 + 60.0 * np.arange(120) ** 1.01
    arrivals += 16 * 3600 - 5 - arrivals[50]
    times = {"at": arrivals, "start": arrivals + 5, "end": arrivals + 50}
    log = write_log(Path("log.csv"), **{key: [one[11:] for one in stamps(t + 1e-4, "s")] for key, t in times.items()})
    assert ",00:00:00," in log.read_text()
    assert "never served" not in fitted(log, *SERVED)[1]


def test_a_timeout_gets_a_steep_shape():
    arrivals, waits, talks = calls(patience=60)
    log = write_log(Path("log.csv"), at=stamps(arrivals), wait_s=waits, talk_s=talks)
    patience = fitted(log, "--arrival", "at", "--service", "talk_s", "--wait", "wait_s")[0]["patience"]
    assert (amount(patience["mean"]), patience["scv"] < 0.01) == (pytest.approx(60, rel=0.03), True)


def test_classes_in_a_timeline_have_a_rate_each():
    arrivals, _, talks = calls(300)
    log = write_log(Path("log.csv"), at=stamps(arrivals), talk_s=talks + 1, kind=["all", "1.5", "1.5"] * 100)
    fitted(log, "--arrival", "at", "--service", "talk_s", "--class", "kind", "--interval", "1h", "--servers", 9)
    rows = qspec.run("spec.yaml").query("`class` == 'all'")
    assert rows["classes.1_5.arrival.rate"].iloc[:2].tolist() == pytest.approx(
        2 * rows["classes.all_.arrival.rate"].iloc[:2], rel=0.05
    )
