"""Whether arrivals are steady and independent enough for a steady-state model.

Each warning needs an effect that is both statistically significant and large enough to matter, so that a Poisson log of
any length gets none.
"""

from dataclasses import astuple, dataclass

import numpy as np

from qspec.fitting.cycles import cycle_warning
from qspec.fitting.intervals import Intervals
from qspec.fitting.sample import Sample
from qspec.fitting.wording import number, rate
from qspec.lazy import scipy
from qspec.model.batch import Floats, Mask
from qspec.tables.cells import DAY
from qspec.tables.logs import Arrivals

_EVENLY_SPACED = (
    "The rows are evenly spaced. If each holds a count of arrivals for an interval, this is a forecast and not a log, "
    "and this spec is wrong: use the file as the `scenarios` of a spec instead."
)
_BURSTY_SCV = 1.5
_SIGNIFICANCE_LEVEL = 1e-4
_FEWEST_INTERARRIVALS = 30
_FEWEST_IN_A_WINDOW = 20


@dataclass(frozen=True)
class Traffic:
    """The warnings about a log's arrivals, by kind."""

    unsuited: str | None = None  # The log can't show the others.
    cycle: str | None = None
    bursts: str | None = None
    correlation: str | None = None
    drift: str | None = None

    @property
    def warnings(self) -> list[str]:
        return [warning for warning in astuple(self) if warning]


def examine_traffic(arrivals: Arrivals, sample: Sample) -> Traffic:
    if _is_evenly_spaced(sample):
        return Traffic(_EVENLY_SPACED)
    if len(sample) < _FEWEST_INTERARRIVALS:
        return Traffic(
            f"Only {len(sample)} gaps between arrivals are known, too few to trust the rate or to see bursts."
        )
    if cycle := cycle_warning(arrivals):
        # It also makes the gaps variable and correlated. --interval tests them within each interval.
        return Traffic(cycle=cycle)
    interarrivals = _unrounded_interarrivals(arrivals, sample)
    # Rounding takes from one inter-arrival time what it adds to the next. Where they vary little, that looks like
    # negative correlation.
    is_rounding_slight = sample.tick**2 < 0.05 * interarrivals.var()
    return Traffic(
        bursts=_bursts(interarrivals),
        correlation=_correlation(interarrivals, is_rounding_slight),
        drift=_drift(interarrivals, arrivals.tick),
    )


def within_intervals(arrivals: Arrivals, sample: Sample, intervals: Intervals) -> tuple[float | None, list[str]]:
    """The SCV of the inter-arrival times, each scaled by its interval's rate, and any warnings.

    The SCV is None where arrivals within intervals are close to Poisson.
    """
    inside = (np.diff(intervals.of_arrival) == 0)[~arrivals.opens[1:]]
    of_interarrival = intervals.of_arrival[~arrivals.opens]
    scaled = _unrounded_interarrivals(arrivals, sample) * intervals.rates[of_interarrival]
    interarrivals = scaled[inside & ~_at_steps(intervals)[of_interarrival]]
    warnings = [_EVENLY_SPACED] if _is_evenly_spaced(sample) else []
    if len(interarrivals) < _FEWEST_INTERARRIVALS or not interarrivals.any():
        return None, warnings
    scv = _scv_of(interarrivals)
    if _is_bursty(interarrivals):
        warnings.append(
            f"Arrivals are bursty even within intervals (SCV {number(scv, 3)}, where random arrivals have 1), so the "
            "timeline may understate the waits. Try a shorter --interval, or replay the log with `arrival: {trace: …}`."
        )
        return scv, warnings
    # With few arrivals per interval, only the short inter-arrival times fit inside one, and they look regular.
    is_regular = scv < min(0.6, 1 - 8 / np.sqrt(len(interarrivals))) and inside.mean() > 0.9
    return (max(scv, 0.001) if is_regular else None), warnings


def _at_steps(intervals: Intervals) -> Mask:
    """The intervals in which the rate jumps. They mix two rates, which would be mistaken for burstiness."""
    padded = np.pad(intervals.rates, 1, mode="edge")
    low, high = np.sort([padded[:-2], padded[2:]], axis=0)
    leaps = high > 2 * low
    # If the rate jumps often, the jumps are part of the arrival process and are kept.
    return np.asarray(leaps & (intervals.counts[leaps].sum() < 0.25 * intervals.counts.sum()))


def _is_evenly_spaced(sample: Sample) -> bool:
    """Whether nearly all rows are equally far apart, which suggests a forecast and not a log."""
    low, high = np.quantile(sample.values, [0.05, 0.9])
    return len(sample) >= 10 and (sample.is_constant or 0 < low == high)


def _unrounded_interarrivals(arrivals: Arrivals, sample: Sample) -> Floats:
    """Inter-arrival times, with the ties of a coarse clock spread uniformly over their tick.

    A Poisson process stays Poisson under this.
    """
    if sample.tick < 0.3 * sample.mean or sample.is_constant:
        return arrivals.interarrivals
    times = arrivals.times + sample.tick * np.random.default_rng(0).random(len(arrivals.times))
    order = np.lexsort((times, np.cumsum(arrivals.opens)))
    return np.diff(times[order])[~arrivals.opens[1:]]


def _scv_of(interarrivals: Floats) -> float:
    return float(interarrivals.var() / interarrivals.mean() ** 2)


def _is_bursty(interarrivals: Floats) -> bool:
    """Whether the SCV is clearly above 1. For n exponential values its standard error is 2 / √n, skewed upwards."""
    return bool(_scv_of(interarrivals) > max(_BURSTY_SCV, 1 + 12 / np.sqrt(len(interarrivals))))


def _bursts(interarrivals: Floats) -> str | None:
    if not _is_bursty(interarrivals):
        return None
    scv = number(_scv_of(interarrivals), 3)
    return (
        f"Arrivals are bursty: the gaps have an SCV of {scv}, where random arrivals have 1. "
        "A steady-state model may understate the waits; replay the log with `arrival: {trace: …}` to check."
    )


def _correlation(interarrivals: Floats, is_rounding_slight: bool) -> str | None:
    """Warns of lag-1 autocorrelation. It uses Spearman's rank correlation, which a few huge values can't sway."""
    _, codes, counts = np.unique(interarrivals, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[codes] - len(interarrivals) / 2
    correlation = float(ranks[1:] @ ranks[:-1]) / max(float(ranks @ ranks), 1)
    if (abs(correlation) if is_rounding_slight else correlation) < max(0.05, 4 / np.sqrt(len(interarrivals))):
        return None
    effect = (
        "Short gaps come in runs, so it may understate" if correlation > 0 else "They even out, so it may overstate"
    )
    return (
        f"Arrivals are correlated: each gap has a rank correlation of {correlation:.2f} with the next, where the model "
        f"takes gaps as independent. {effect} the waits."
    )


def _drift(interarrivals: Floats, tick: float) -> str | None:
    """A chi-square test of the counts in equal windows, whose variance would be SCV × mean for steady arrivals."""
    times, scv = np.cumsum(interarrivals), _scv_of(interarrivals)
    windows = 2
    while (expected := len(interarrivals) / windows) >= _FEWEST_IN_A_WINDOW * max(scv, 1):
        counts = np.diff(np.searchsorted(times, np.linspace(0, times[-1], windows + 1)[1:], "right"), prepend=0)
        noise = expected * scv + 1
        is_real = scipy.special.chdtrc(windows - 1, windows * counts.var() / noise) < _SIGNIFICANCE_LEVEL
        # Over many windows, the test would also notice the slight error in that variance.
        if is_real and counts.var() > max(noise + (0.1 * expected) ** 2, 1.5 * noise):
            low, high = np.quantile(counts, [0.05, 0.95], method="nearest") * windows / times[-1]
            choices = (("10s", 900), ("1min", 3 * 3600), ("30min", 30 * DAY), ("1day", np.inf))
            interval = "1day" if tick > 1800 else next(text for text, longest in choices if times[-1] < longest)
            return (
                f"The arrival rate is changing over time, from about {rate(low, 2, high)} to {rate(high, 2)}. A "
                f"model of the average understates the busy times; add --interval {interval} for a timeline."
            )
        windows *= 3
    return None
