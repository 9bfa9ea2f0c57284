"""Hospital extracts and the logs of load-testing tools."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qspec
from qspec.tables import TableError
from tests.fitting.logs import amount, fitted, stamps, starts_of_service, write_log

DAY = 86_400
GIVEN = ("--arrival", "at", "--service-time", "3 days")


def admissions(days, per_day):
    return np.sort(np.random.default_rng(0).uniform(0, days * DAY, days * per_day)) - 8 * 3600


def test_dates_alone_cover_whole_days():
    log = write_log(Path("log.csv"), at=stamps(admissions(5, 40), "D"))
    assert amount(fitted(log, *GIVEN)[0]["arrival"]) == pytest.approx(40 / DAY, rel=0.002)
    fitted(log, *GIVEN, "--interval", "1day")
    table = pd.read_csv("log-intervals.csv")
    assert (table["per_h"] * 24).tolist() == pytest.approx(table["arrivals"])
    with pytest.raises(qspec.SpecError, match="rounded to 24 h"):
        fitted(log, *GIVEN, "--interval", "1h")


def test_same_day_stays_count_and_open_ones_are_no_abandonment():
    at = admissions(200, 10)
    out = at + np.random.default_rng(1).exponential(3 * DAY, len(at))
    days = (out + 8 * 3600) // DAY - (at + 8 * 3600) // DAY
    log = write_log(Path("log.csv"), at=stamps(at, "D"), out=[*stamps(out, "D")[:-3], "", "", ""], nights=days)
    for options in (("--start", "at", "--end", "out"), ("--service", "nights", "--unit", "day")):
        spec, _, warnings = fitted(log, "--arrival", "at", *options)
        service = spec["service"]["mean"] if isinstance(spec["service"], dict) else spec["service"]
        assert (amount(service), "patience" in spec) == (pytest.approx(days.mean() * DAY, rel=0.01), False)
        assert ("has no end" in warnings) == ("out" in options)


@pytest.mark.parametrize("days", [10, 60])
def test_days_that_a_spreadsheet_swapped_with_their_months(days):
    right = stamps(admissions(days, 20) + 18 * DAY, "s")
    wrong = [f"{t[:5]}{t[8:10]}-{t[5:7]}{t[10:]}" if int(t[8:10]) <= 12 else t for t in right]
    assert "2024-04-01 would fit" in fitted(write_log(Path("log.csv"), at=wrong), *GIVEN)[2]
    assert not fitted(write_log(Path("log.csv"), at=right[::-1]), *GIVEN)[2]


def test_cycles_show_even_where_arrivals_are_few():
    at = admissions(300, 12)
    by_day = at[(at + 8 * 3600) % DAY > np.random.default_rng(1).uniform(0, DAY, len(at))]
    assert "daily cycle" in fitted(write_log(Path("log.csv"), at=stamps(by_day)), *GIVEN)[2]
    weekdays = at[(at + 8 * 3600) // DAY % 7 < 5]
    assert "weekly cycle" in fitted(write_log(Path("log.csv"), at=stamps(weekdays, "D")), *GIVEN)[2]


def test_one_outage_in_a_short_log():
    at = np.cumsum(np.random.default_rng(0).exponential(1, 3000))
    log = write_log(Path("log.csv"), at=stamps(at + 900 * (at > 1000)))
    assert "long break" in fitted(log, "--arrival", "at", "--service-time", "1 s", "--interval", "5min")[2]


def test_k6_on_standard_input():
    rng = np.random.default_rng(0)
    at, took = np.sort(rng.integers(0, 10, 2000)) + 1_714_550_400, rng.exponential(40, 2000)
    rows = (f"http_reqs,{t},1\nhttp_req_duration,{t},{ms}\n" for t, ms in zip(at, took, strict=True))
    text = "metric_name,timestamp,metric_value\n" + "".join(rows)
    options = ("-", "--arrival", "timestamp", "--service", "metric_value", "--unit", "ms")
    assert "metric_name=http_req_duration" in fitted(*options, stdin=text)[2]
    spec, _, warnings = fitted(*options, "--where", "metric_name=http_req_duration", stdin=text)
    assert amount(spec["arrival"]) == pytest.approx(200, rel=0.001)
    assert (amount(spec["service"]), warnings) == (pytest.approx(took.mean() / 1000, rel=0.001), "")


def test_gatling():
    rng = np.random.default_rng(0)
    at, took = np.cumsum(rng.exponential(50, 500)).astype(int) + 1_714_550_400_000, rng.poisson(80, 500)
    rows = (f"USER\tshop\tSTART\t{t}\nREQUEST\t\thome\t{t}\t{t + ms}\tOK\t \n" for t, ms in zip(at, took, strict=True))
    Path("simulation.log").write_text("RUN\tShop\tshop\t1714550400000\t \t3.9.5\n" + "".join(rows))
    options = ("simulation.log", "--no-header", "--arrival", "column 4", "--start", "column 4", "--end", "column 5")
    assert "column 1=REQUEST" in fitted(*options)[2]
    spec = fitted(*options, "--where", "column 1=REQUEST")[0]
    assert amount(spec["arrival"]) == pytest.approx(1000 / np.diff(at).mean(), rel=0.002)


@pytest.mark.parametrize(
    "form", ["%y%m%d %H%M%S", "%d%b%Y:%H:%M:%S", "%m.%d.%Y %I:%M:%S %p", "%Y年%m月%d日 %H時%M分%S秒"]
)
def test_a_stated_date_format(form):
    at = pd.to_datetime(stamps(admissions(3, 50), "s"))
    expected = fitted(write_log(Path("log.csv"), at=at), *GIVEN)[0]
    log = write_log(Path("log.csv"), at=at.strftime(form))
    assert fitted(log, *GIVEN, "--date-format", form)[0] == expected
    for wrong, cause in (("%Y/%m/%d", "doesn't fit"), ("yymmdd", "needs a year"), ("%Y%j", "unknown code")):
        with pytest.raises(TableError, match=cause):
            fitted(log, *GIVEN, "--date-format", wrong)


def test_each_column_of_elapsed_times_is_in_the_unit_of_its_own_header():
    at = np.cumsum(np.random.default_rng(0).exponential(60, 300))
    log = write_log(Path("log.csv"), at_min=at / 60, start=at / 60, end_ms=(at + 20) * 1000)
    spec = fitted(log, "--arrival", "at_min", "--start", "start", "--end", "end_ms")[0]
    assert amount(spec["service"]) == pytest.approx(20)


def test_waits_and_services_rounded_apart_add_no_server():
    random = np.random.default_rng(0)
    at, talk = np.cumsum(random.exponential(40, 2000)), random.exponential(180, 2000)
    waits = starts_of_service(at, talk, 5) - at
    log = write_log(Path("log.csv"), at=stamps(at, "s"), wait_s=waits.round(), talk_s=np.maximum(talk.round(), 1))
    assert fitted(log, "--arrival", "at", "--wait", "wait_s", "--service", "talk_s")[0]["servers"] == 5
