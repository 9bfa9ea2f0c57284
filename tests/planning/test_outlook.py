"""Headroom, runway and p_meets, against the Erlang C formula and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import qspec
from tests.support import cli, erlang_c, refusal, write

MONTH = 365.25 * 86400 / 12
LINE = {
    "time_unit": "s",
    "queue": "M/M/c",
    "arrival": "200/h",
    "service": "3 min",
    "servers": 16,
    "measure": {"within": "20 s"},
    "targets": ["service_level >= 80%"],
}
UNSTAFFED = {key: value for key, value in LINE.items() if key != "servers"}


def most_demand(servers, service=180):
    def shortfall(multiple):
        load = multiple * 200 / 3600 * service
        return erlang_c(servers, load) * math.exp(-(servers - load) * 20 / service) - 0.2

    return optimize.brentq(shortfall, 0.01, servers * 18 / service * (1 - 1e-12), xtol=1e-14)


def lognormal(cv):
    variance = math.log1p(cv**2)
    return stats.lognorm(math.sqrt(variance), scale=math.exp(-variance / 2))


def test_headroom_and_runway_follow_erlang_c():
    table = qspec.run(UNSTAFFED | {"growth": "5%/month", "sweep": {"servers": [9, 12, 16, 60]}})
    multiples = np.array([most_demand(count) for count in table.servers])
    assert table.headroom.tolist() == pytest.approx(multiples - 1, rel=1e-8)
    assert table.runway.tolist() == pytest.approx(np.log(multiples).clip(0) / math.log(1.05) * MONTH, rel=1e-8)
    assert qspec.run(LINE | {"solve": "demand"}).demand[0] == pytest.approx(multiples[2], rel=1e-8)


@pytest.mark.parametrize("target", ["runway >= 1 year", "headroom >= 79.58%"])
def test_solving_sizes_for_a_horizon(target):
    row = qspec.run(UNSTAFFED | {"growth": "5%/month", "solve": "servers", "targets": [*LINE["targets"], target]}).iloc[
        0
    ]
    assert most_demand(int(row.servers) - 1) < 1.05**12 < most_demand(int(row.servers))
    assert row.binding_target == target


def test_the_headline_names_the_target_and_the_station_that_give_out_first():
    stations = {
        "web": {"arrival": "100/s", "service": "20 ms", "servers": 8, "next": {"db": 0.5}},
        "db": {"service": "8 ms"},
    }
    analysis = qspec.analyze({"stations": stations, "targets": ["W <= 1 s", "utilization <= 70%"], "growth": "2%/week"})
    assert analysis.table.headroom.tolist() == pytest.approx([np.nan, np.nan, 0.75], nan_ok=True)
    assert "grow 75.0% before the target of a utilization of at most 70% is missed at db" in analysis.headline
    assert "about 6.5 months" in analysis.headline


def test_a_target_that_demand_only_helps_leaves_stability_as_the_limit():
    row = qspec.run(LINE | {"targets": ["utilization >= 60%"], "growth": "5%/month"}).iloc[0]
    assert row.headroom == pytest.approx(0.6, abs=1e-7)
    assert "only helps" in row.note


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"servers": "inf"}, "No demand misses a target"),
        ({"growth": "-1%/month"}, ""),
        ({"arrival": "0/h"}, "No demand misses a target"),
    ],
)
def test_a_runway_without_end(keys, words):
    row = qspec.run(LINE | {"growth": "5%/month"} | keys).iloc[0]
    assert row.runway == math.inf
    assert words in row.get("note", "")


def test_no_demand_meets_a_target_below_the_service_time():
    row = qspec.run(LINE | {"targets": ["W <= 1 min"], "growth": "5%/month"}).iloc[0]
    assert (row.runway, math.isnan(row.headroom), "No demand meets" in row.note) == (0, True, True)


def test_simulated_figures_are_near_the_exact_ones():
    spec = LINE | {"servers": 14, "growth": "5%/month", "method": "simulate", "uncertain": {"demand": {"cv": "10%"}}}
    row = qspec.run(spec).iloc[0]
    assert most_demand(14) - 0.02 < 1 + row.headroom <= most_demand(14) + 0.002
    assert abs(row.p_meets - lognormal(0.1).cdf(most_demand(14))) <= row.p_meets_ci < 0.1


def test_each_interval_of_a_timeline_gets_the_multiple_at_which_it_is_on_its_target():
    rows = [{"name": str(rate), "arrival.rate": f"{rate}/h"} for rate in (150, 240, 200)]
    spec = LINE | {"timeline": "15 min", "scenarios": rows}
    multiples = 1 + qspec.run(spec | {"growth": "5%/month"}).headroom
    solved = qspec.run(spec | {"solve": "demand"})
    assert solved.demand.tolist() == pytest.approx(multiples.tolist(), rel=2e-3)
    assert solved.meets_targets.all()
    for row, multiple in enumerate(multiples):
        assert qspec.run(spec | {"demand": multiple}).service_level[row] == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize("spread", [{"demand": {"cv": "15%"}}, {"arrival": {"sd": "30/h"}}])
def test_p_meets_with_one_input(spread):
    table = qspec.run(UNSTAFFED | {"uncertain": spread, "sweep": {"servers": [12, 14, 16]}})
    assert table.p_meets.tolist() == pytest.approx(
        [lognormal(0.15).cdf(most_demand(c)) for c in (12, 14, 16)], abs=1e-3
    )


def test_p_meets_with_two_inputs_and_which_matters_most():
    uncertain = {"service.mean": {"min": "170 s", "max": "200 s"}, "demand": {"cv": "15%"}}
    analysis = qspec.analyze(UNSTAFFED | {"uncertain": uncertain, "sweep": {"servers": list(range(11, 20))}})
    for row in analysis.table.itertuples():
        area = integrate.quad(lambda mean, c=row.servers: lognormal(0.15).cdf(most_demand(int(c), mean)), 170, 200)[0]
        assert row.p_meets == pytest.approx(area / 30, abs=0.005)
    assert "demand matters most" in analysis.headline


def test_confidence_staffs_for_the_quantile():
    spec = UNSTAFFED | {"uncertain": {"demand": {"cv": "15%"}}, "solve": "servers"}
    table = qspec.run(spec | {"confidence": "90%", "sweep": {"confidence": ["60%", "90%", "99%"]}})
    for count, confidence in zip(table.servers.astype(int), (0.6, 0.9, 0.99), strict=True):
        assert most_demand(count - 1) < lognormal(0.15).ppf(confidence) < most_demand(count)


def test_diff_shows_a_runway_that_shrank_and_check_raises_the_alarm(tmp_path):
    text = """
        queue: M/M/8
        arrival: {file: metrics.csv, column: rps, unit: /s, take: max}
        service: 40 ms
        growth: 5%/month
        targets: [utilization <= 80%, runway >= 3 months]
    """
    spec, statuses = write(tmp_path / "api.yaml", text), []
    for night, peak in (("old", 120), ("new", 150)):
        write(tmp_path / "metrics.csv", f"Time,rps\n2026-03-02 01:00,{peak}\n2026-03-02 02:00,95\n")
        statuses.append(cli("run", spec, "-o", tmp_path / night, "--check").exit_code)
    assert statuses == [0, 1]
    # The limit is 160/s, which growth of 5% reaches in log(160 / peak) / log(1.05) months.
    assert "| `runway` | 5.896 months | 1.323 months |" in cli("diff", tmp_path / "old", tmp_path / "new").output
    report = (tmp_path / "new/api.md").read_text()
    assert "150/s" in report and "2026-03-02 02:00" in report and "api.runway.svg" in report


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"confidence": "90%"}, "needs 'uncertain'"),
        ({"growth": "5%"}, "like 5%/month"),
        ({"growth": "5%/month", "population": 20}, "closed model"),
        ({"targets": ["runway >= 3 months", "Wq <= 1 s"]}, "needs 'growth'"),
        ({"growth": "5%/month", "targets": ["runway >= 3 months"]}, "needs a target on the queue itself"),
        ({"uncertain": {"demand": {"min": "90%"}}}, "both 'min' and 'max'"),
        ({"uncertain": {"demand": {"min": 1, "max": 2}}, "solve": "demand"}, "would replace"),
        ({"uncertain": {"patience.mean": {"cv": "10%"}}}, "gives no 'patience.mean'"),
        ({"uncertain": {"service.mean": {"sd": "10/h"}}}, "is a rate"),
        ({"uncertain": {"volume": {"cv": "10%"}}}, "did you mean 'arrival'"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(LINE | keys)
