"""Choosing a distribution by penalised likelihood.

The likelihood is that of the counts in a sample's bins, so rounding, ties and zeros are no special case, and a million
values cost no more than a thousand. Every candidate keeps the sample's mean, on which the load depends.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qspec.fitting.sample import Sample
from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.model.distributions import Distribution, Gamma, Lognormal, Pareto, PhaseType, TwoMoments, Uniform, Weibull
from qspec.numerics.distributions import survival

_MOST_STAGES = 20
# Each family's range of SCV.
_ONE_SHAPE: dict[type[Distribution], tuple[float, float]] = {
    Gamma: (1e-4, 1e3),
    Lognormal: (1e-4, 1e4),
    Weibull: (1e-4, 1e3),
    Pareto: (1e-4, 1e2),
    Uniform: (1e-4, 1 / 3),
}


@dataclass(frozen=True)
class Fit:
    name: str
    distribution: Distribution
    score: float = 0  # −2 log-likelihood, plus the penalty for its parameters.
    distance: float = 0  # The Kolmogorov–Smirnov distance from the sample.


@dataclass(frozen=True)
class Choice:
    sample: Sample
    chosen: Fit
    ranking: list[Fit]  # Best first; empty where the sample has no shape to fit.

    @property
    def quality(self) -> str:
        """`good`, `fair` or `poor`, by the Kolmogorov–Smirnov distance of the best fit.

        A fit is good if it passes the test at the 5% level, or if its distance is too small to matter.
        """
        # The factor is below Kolmogorov's 1.36 because the parameters were estimated from this same sample.
        critical = 1.05 / np.sqrt(len(self.sample))
        distance = self.ranking[0].distance if self.ranking else 0
        return (
            "good" if distance <= max(critical, 0.02) else "fair" if distance <= max(1.8 * critical, 0.06) else "poor"
        )


def choose(sample: Sample) -> Choice:
    mean = np.float64(sample.mean)
    if sample.is_constant:
        return Choice(sample, Fit("deterministic", Gamma(mean, np.float64(0))), [])
    if sample.is_too_coarse or len(sample) < 5:
        return Choice(sample, Fit("exponential", Gamma(mean, np.float64(1))), [])
    ranking = sorted(_candidates(sample), key=lambda fit: fit.score)
    # One stray value can cost a shape its likelihood, though it fits far better than the likeliest.
    if Choice(sample, ranking[0], ranking).quality == "poor":
        ranking.sort(key=lambda fit: Choice(sample, fit, [fit]).quality != "good")
    best = Choice(sample, ranking[0], ranking)
    # Waits follow the variance, so a shape that gets it plainly wrong does more harm than no shape.
    ratio = (1 + best.chosen.distribution.scv) / (1 + sample.scv)
    if abs(np.log(ratio)) > (np.log(2.5) if best.quality == "good" else np.log(1.15)):
        return Choice(sample, Fit("two moments", TwoMoments(mean, np.float64(sample.scv))), ranking)
    return best


def _candidates(sample: Sample) -> list[Fit]:
    mean = np.float64(sample.mean)
    times, weights = sample.true_edges()
    observed = 1 - np.cumsum(sample.counts)[:-1] / len(sample)
    # BIC, made stiffer at both ends: few values fit any shape by luck, and many expose departures too small to matter.
    penalty = max(np.log(len(sample)), 9, 0.001 * len(sample))

    def deviance(distribution: Distribution) -> float:
        probabilities = -np.diff(survival(distribution, times) @ weights, prepend=1, append=0)
        return float(-2 * sample.counts @ np.log(np.maximum(probabilities, 1e-30)))

    def scored(name: str, distribution: Distribution, parameters: float) -> Fit:
        distance = np.abs(survival(distribution, times) @ weights - observed).max()
        return Fit(name, distribution, deviance(distribution) + parameters * penalty, float(distance))

    shaped = {family: _best_scv(family, mean, deviance) for family in _ONE_SHAPE}
    fits = [scored("exponential", Gamma(mean, np.float64(1)), 0)]
    fits += [scored(family.family, distribution, 1) for family, distribution in shaped.items()]
    stages = round(1 / shaped[Gamma].scv)
    if 2 <= stages <= _MOST_STAGES:  # A whole-number shape gets a smaller penalty, and it has exact solvers.
        fits.append(scored("erlang", Gamma(mean, np.float64(1 / stages)), 0.6))
    if sample.scv > 1:
        fits.append(scored("hyperexponential", _best_two_branches(mean, sample.scv, deviance), 2))
    return fits


def _best_scv(family: type[Distribution], mean: float, deviance: Callable[[Distribution], float]) -> Distribution:
    def at(log_scv: float) -> float:
        return deviance(family(mean, np.exp(log_scv)))

    # A grid first: families with a bounded range have cliffs that would trap a local search.
    low, high = _ONE_SHAPE[family]
    grid = np.linspace(np.log(low), np.log(high), 30)
    best = int(np.argmin([at(point) for point in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(at, bounds=around, method="bounded", options={"xatol": 1e-4})
    return family(mean, np.exp(found.x if found.fun < at(grid[best]) else grid[best]))


def _best_two_branches(mean: float, scv: float, deviance: Callable[[Distribution], float]) -> Distribution:
    def branches(logits: Floats) -> Distribution:
        rare, its_share_of_mean = scipy.special.expit(np.clip(logits, -12, 12))
        probabilities = np.array([1 - rare, rare])
        means = mean * np.array([1 - its_share_of_mean, its_share_of_mean]) / probabilities
        return PhaseType.of(probabilities, np.diag(-1 / means))

    starts = ([-np.log(2 * scv), 0], [0, 2])
    searches = [
        scipy.optimize.minimize(lambda x: deviance(branches(x)), start, method="Nelder-Mead") for start in starts
    ]
    return branches(min(searches, key=lambda search: search.fun).x)
