import numpy as np
import pytest
import scipy.signal
import scipy.stats

from qspec.fitting.sample import Sample
from qspec.fitting.traffic import examine_traffic
from qspec.tables import TableOptions, read_table
from qspec.tables.logs import read_arrivals
from tests.fitting.logs import stamps, write_log


@pytest.fixture
def warnings_about(tmp_path):
    def warnings_about(times, precision="ms"):
        table = read_table(write_log(tmp_path / "log.csv", at=stamps(times, precision)), TableOptions(), ["at"])
        arrivals = read_arrivals(table, "at")
        return " ".join(
            arrivals.warnings
            + examine_traffic(arrivals, Sample.of(arrivals.interarrivals, is_difference=True)).warnings
        )

    return warnings_about


@pytest.mark.parametrize(
    ("size", "mean", "precision"),
    [(60, 20, "s"), (500, 3000, "s"), (3000, 2, "ms"), (3000, 0.05, "s"), (3000, 30, "m")],
)
def test_poisson_logs_draw_none(warnings_about, size, mean, precision):
    for seed in range(15):
        assert not warnings_about(np.cumsum(np.random.default_rng(seed).exponential(mean, size)), precision)


def test_regular_arrivals_with_rounded_timestamps_draw_none(warnings_about):
    assert not warnings_about(np.cumsum(np.random.default_rng(0).gamma(10, 0.2, 20_000)), "s")


@pytest.mark.parametrize("precision", ["ms", "s"])
def test_bursts(warnings_about, precision):
    rng = np.random.default_rng(0)
    warnings = warnings_about(np.repeat(np.cumsum(rng.exponential(8, 1000)), rng.geometric(0.2, 1000)), precision)
    assert "bursty" in warnings
    assert "changing" not in warnings


def test_correlated_gaps_that_are_each_exponential(warnings_about):
    normal = scipy.signal.lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=3000))
    warnings = warnings_about(np.cumsum(-20 * np.log(scipy.stats.norm.cdf(normal))))
    assert "correlated" in warnings
    assert "bursty" not in warnings


@pytest.mark.parametrize("days", [1, 30])
def test_a_daily_cycle(warnings_about, days):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, days * 86_400, days * 1500))
    warnings = warnings_about(times[rng.uniform(0, 1.4, len(times)) < 1 + 0.4 * np.sin(2 * np.pi * times / 86_400)])
    assert "changing over time" in warnings
    assert "--interval" in warnings


def test_a_forecast_mistaken_for_a_log(warnings_about):
    assert "evenly spaced" in warnings_about(np.arange(100) * 300)
