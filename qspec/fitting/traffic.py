"""Whether arrivals are steady and independent enough for a steady-state model.

Each warning needs an effect that is both beyond probability and large enough to matter, so that Poisson logs of any length
stay quiet.
"""

import numpy as np

from qspec.fitting.intervals import Intervals
from qspec.fitting.sample import Sample
from qspec.fitting.wording import number, rate
from qspec.lazy import scipy
from qspec.model.batch import Floats, Mask
from qspec.tables.logs import Arrivals

_EVENLY_SPACED = (
    "The rows are evenly spaced. If each holds a count of arrivals for an interval, this is a forecast and not a log, "
    "and this spec is wrong: use the file as the `scenarios` of a spec instead."
)
_BURSTY_SCV = 1.5
_CHANCE = 1e-4
_FEWEST_GAPS = 30
_FEWEST_IN_A_WINDOW = 20


def traffic_warnings(arrivals: Arrivals, sample: Sample) -> list[str]:
    if _is_evenly_spaced(sample):
        return [_EVENLY_SPACED]
    if len(sample) < _FEWEST_GAPS:
        return [f"Only {len(sample)} gaps between arrivals are known, too few to trust the rate or to see bursts."]
    gaps = _unrounded_gaps(arrivals, sample)
    # Rounding takes from one gap what it adds to the next, which looks like correlation where gaps vary little.
    is_rounding_slight = sample.tick**2 < 0.05 * gaps.var()
    found = (_bursts(gaps), _correlation(gaps, is_rounding_slight), _drift(gaps))
    return [warning for warning in found if warning]


def within_intervals(arrivals: Arrivals, sample: Sample, intervals: Intervals) -> tuple[float | None, list[str]]:
    """The gaps' SCV once a timeline has taken out the changing rate (None if about Poisson's), and any warnings."""
    inside = (np.diff(intervals.of_arrival) == 0)[~arrivals.opens[1:]]
    of_gap = intervals.of_arrival[~arrivals.opens]
    gaps = (_unrounded_gaps(arrivals, sample) * intervals.rates[of_gap])[inside & ~_at_steps(intervals)[of_gap]]
    warnings = [_EVENLY_SPACED] if _is_evenly_spaced(sample) else []
    if len(gaps) < _FEWEST_GAPS or not gaps.any():
        return None, warnings
    scv = _scv_of(gaps)
    if _is_bursty(gaps):
        warnings.append(
            f"Arrivals are bursty even within intervals (SCV {number(scv, 3)}, where random arrivals have 1), so the "
            "timeline may understate the waits. Try a shorter --interval, or replay the log with `arrival: {trace: …}`."
        )
        return scv, warnings
    # With few arrivals an interval, any gaps that fit inside one look regular.
    is_regular = scv < min(0.6, 1 - 8 / np.sqrt(len(gaps))) and inside.mean() > 0.9
    return (max(scv, 0.001) if is_regular else None), warnings


def _at_steps(intervals: Intervals) -> Mask:
    """The few intervals in which the rate leaps. Their gaps mix two rates, which would pass for a shape."""
    padded = np.pad(intervals.rates, 1, mode="edge")
    low, high = np.sort([padded[:-2], padded[2:]], axis=0)
    leaps = high > 2 * low
    # Where leaps are common, they are the shape.
    return np.asarray(leaps & (intervals.counts[leaps].sum() < 0.25 * intervals.counts.sum()))


def _is_evenly_spaced(sample: Sample) -> bool:
    """A forecast is, but for its nights and missing rows."""
    low, high = np.quantile(sample.values, [0.05, 0.9])
    return len(sample) >= 10 and (sample.is_constant or 0 < low == high)


def _unrounded_gaps(arrivals: Arrivals, sample: Sample) -> Floats:
    """Where a coarse clock ties many arrivals, spreads them at random over their tick. Poisson stays Poisson."""
    if sample.tick < 0.3 * sample.mean or sample.is_constant:
        return arrivals.gaps
    times = arrivals.times + sample.tick * np.random.default_rng(0).random(len(arrivals.times))
    order = np.lexsort((times, np.cumsum(arrivals.opens)))
    return np.diff(times[order])[~arrivals.opens[1:]]


def _scv_of(gaps: Floats) -> float:
    return float(gaps.var() / gaps.mean() ** 2)


def _is_bursty(gaps: Floats) -> bool:
    """The SCV of n exponential gaps has a standard error of 2 / √n, and is skewed upwards."""
    return bool(_scv_of(gaps) > max(_BURSTY_SCV, 1 + 12 / np.sqrt(len(gaps))))


def _bursts(gaps: Floats) -> str | None:
    if not _is_bursty(gaps):
        return None
    return (
        f"Arrivals are bursty: the gaps have an SCV of {number(_scv_of(gaps), 3)}, where random arrivals have 1. "
        "A steady-state model may understate the waits; replay the log with `arrival: {trace: …}` to check."
    )


def _correlation(gaps: Floats, is_rounding_slight: bool) -> str | None:
    """Spearman's correlation of each gap with the next, which a few huge gaps can't sway."""
    _, codes, counts = np.unique(gaps, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[codes] - len(gaps) / 2
    correlation = float(ranks[1:] @ ranks[:-1]) / max(float(ranks @ ranks), 1)
    if (abs(correlation) if is_rounding_slight else correlation) < max(0.05, 4 / np.sqrt(len(gaps))):
        return None
    effect = (
        "Short gaps come in runs, so it may understate" if correlation > 0 else "They even out, so it may overstate"
    )
    return (
        f"Arrivals are correlated: each gap has a rank correlation of {correlation:.2f} with the next, where the model "
        f"takes gaps as independent. {effect} the waits."
    )


def _drift(gaps: Floats) -> str | None:
    """A chi-square test of the counts in equal windows, whose variance would be SCV × mean for steady arrivals."""
    times, scv = np.cumsum(gaps), _scv_of(gaps)
    windows = 2
    while (expected := len(gaps) / windows) >= _FEWEST_IN_A_WINDOW * max(scv, 1):
        counts = np.diff(np.searchsorted(times, np.linspace(0, times[-1], windows + 1)[1:], "right"), prepend=0)
        noise = expected * scv + 1
        is_real = scipy.special.chdtrc(windows - 1, windows * counts.var() / noise) < _CHANCE
        # Over many windows, the test would also notice the slight error in that variance.
        if is_real and counts.var() > max(noise + (0.1 * expected) ** 2, 1.5 * noise):
            low, high = np.quantile(counts, [0.05, 0.95], method="nearest") * windows / times[-1]
            return (
                f"The arrival rate is changing over time, from about {rate(low, 2, high)} to {rate(high, 2)}. A "
                "steady-state model of the average understates the busy times; add --interval 30min for a timeline."
            )
        windows *= 3
    return None
