"""How long customers will wait, from the waits of those who left and of those who were served first."""

import math
from collections.abc import Callable

import numpy as np

from qspec.fitting.wording import comment, duration, number
from qspec.lazy import scipy
from qspec.model.batch import Floats, Mask

_FEWEST_FOR_A_SHAPE = 30
_STEEP_SHAPE = 1.5  # A Weibull hazard that rises more slowly is close enough to a constant one.
_MOST_SHAPE = 50
_WIDEST_SEARCH = 7  # Steps of a factor of 4 from the mean service time.


def shows_patience(waits: Floats | None, abandoned: Mask) -> bool:
    """Whether the log has the waits of most who left."""
    return waits is not None and bool(abandoned.any() and np.isnan(waits[abandoned]).mean() < 0.5 < np.any(waits > 0))


def from_waits(waits: Floats, abandoned: Mask) -> tuple[str, str]:
    """The value for `patience`, and how it was found.

    Those who were served would have waited at least as long as they did, so their waits are right-censored. The
    likeliest exponential mean is then all the time spent waiting over the number who left.
    """
    left = int(abandoned.sum())
    known = ~np.isnan(waits)
    waited = sum(waits[one & known].mean() * one.sum() for one in (abandoned, ~abandoned) if (one & known).any())
    mean = waited / left
    facts = f"{left:,} of {len(waits):,} ({abandoned.mean():.1%}) were never served."
    method = "Fitted to their waits, and to those of the served as lower bounds"
    if weibull := _rising_hazard(waits[known], abandoned[known]):
        words = f"{facts} {method}. They leave ever faster as they wait, so the shape is Weibull."
        return f"{{dist: weibull, mean: {duration(weibull[0], 4)}, scv: {number(weibull[1], 3)}}}", words
    return duration(mean, 4), f"{facts} {method}: exponential, ±{number(196 / math.sqrt(left), 2)}% at 95%."


def _rising_hazard(waits: Floats, abandoned: Mask) -> tuple[float, float] | None:
    """The mean and SCV of the likeliest Weibull, if it is clearly steeper than an exponential, as with a timeout.

    With d leavers and shape k, the likeliest scale has scale^k = Σ wait^k / d. That leaves the log-likelihood
    d log k − d log(Σ wait^k / d) + (k − 1) Σ log(a leaver's wait) to be maximised over k.
    """
    if abandoned.sum() < _FEWEST_FOR_A_SHAPE or not (waits > 0).any():
        return None
    times, counts = np.unique(waits[waits > 0], return_counts=True)
    longest, left = times[-1], int(abandoned.sum())
    logs = np.log(np.maximum(waits[abandoned], times[0] / 4) / longest).sum()

    def scale_to_the(shape: float) -> float:
        return float(counts @ (times / longest) ** shape / left)

    def deviance(shape: float) -> float:
        return float(-2 * (left * math.log(shape / scale_to_the(shape)) + (shape - 1) * logs))

    shape = scipy.optimize.minimize_scalar(deviance, bounds=(1, _MOST_SHAPE), options={"xatol": 0.01}).x
    if shape < _STEEP_SHAPE or deviance(1) - deviance(shape) < 15:
        return None
    first, second = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
    return longest * scale_to_the(shape) ** (1 / shape) * first, second / first**2 - 1


def from_share(abandoned: Mask, share_at: Callable[[float], float], service: float) -> tuple[list[str], list[str]]:
    """The spec's lines for the patience at which `share_at` gives the log's share unserved, or else a warning."""
    share = float(abandoned.mean())
    facts = f"{abandoned.sum():,} of {len(abandoned):,} ({share:.1%}) were never served"
    known: dict[float, float] = {}

    def excess(step: float) -> float:
        if step not in known:
            known[step] = share_at(service * 4**step) - share
        return known[step]

    direction = 1 if excess(0) > 0 else -1
    step = next((n for n in range(direction, direction * _WIDEST_SEARCH, direction) if excess(n) * direction <= 0), 0)
    if not step:
        fault = "more" if direction > 0 else "fewer"
        return [], [
            f"{facts}, but with these servers {fault} would leave at any patience, so the spec has none and serves "
            "them all. Check --servers. If they didn't leave for waiting, drop their rows with --where."
        ]
    patience = service * 4 ** scipy.optimize.brentq(excess, step - direction, step, xtol=0.003)
    words = f"{facts}. The log lacks their waits, so this is the patience at which the model loses that share."
    return ["", *comment(words), f"patience: {duration(patience, 3)}"], []


def doubts(waits: Floats, abandoned: Mask) -> list[str]:
    at_once = int((waits[abandoned] == 0).sum())
    if at_once < max(10, 0.2 * abandoned.sum()):
        return []
    return [
        f"{at_once:,} of the {abandoned.sum():,} who were never served didn't wait at all, which shortens the fitted "
        "patience. If they never joined the queue, drop their rows with --where."
    ]
