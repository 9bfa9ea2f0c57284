"""The transition probabilities of a Bernoulli queue over one frame, for a single point.

First each job in service may end and each waiting customer may abandon, independently, so both counts are binomial.
Then at most one customer arrives, and finds those who are left. `states` is one-dimensional, and tables have shape
(number who leave, states). See Baron, Probability and Statistics for Computer Scientists.
"""

from collections.abc import Iterator

import numpy as np

from qspec.errors import LimitError
from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.problem import Problem
from qspec.model.stability import overloaded
from qspec.model.station import Station
from qspec.numerics.poisson import max_deviation
from qspec.solvers.markov.engine.pmf import DenseSegment
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection

MAX_CELLS = 10_000_000
_NEGLIGIBLE = 1e-30


def probability(rates: Rates, rate: Number) -> Number:
    """The probability of an event in one frame, rate × frame. A value within rounding of 1 becomes 1."""
    product = rate * rates.frame
    return np.where(overloaded(product, 1.0), 1.0, product)


def departures(rates: Rates, states: Floats) -> Floats:
    """Row d holds the probability that d leave, for each state."""
    served = _binomial(rates.busy(states)[0], probability(rates, rates.service).item())
    if not rates.abandonment.any():
        return served
    abandoned = _binomial(rates.waiting(states)[0], probability(rates, rates.abandonment).item())
    both = np.zeros((len(served) + len(abandoned) - 1, len(states)))
    for count, row in enumerate(abandoned):
        both[count : count + len(served)] += row * served
    return _trimmed(both)


def moves(rates: Rates, states: Floats) -> tuple[Floats, Floats]:
    """The probabilities of rising by one, and of falling by 1, 2, 3… (a row each)."""
    leaving = departures(rates, states)
    found = states - np.arange(len(leaving))[:, None]
    joins = probability(rates, rates.arrival * rates.sources(states)) * rates.joining(np.maximum(found, 0))
    down = (leaving * (1 - joins))[1:]
    down[:-1] += (leaving * joins)[2:]
    return leaving[0] * joins[0], down


def found_by_arrivals(rates: Rates, present: DenseSegment) -> DenseSegment:
    """The distribution of the number left after a frame's departures, with each start state weighted by its sources."""
    states = present.states[0]
    flows = departures(rates, states) * present.weights * rates.sources(states)
    below = len(flows) - 1
    found = np.zeros(below + len(states))
    for count, row in enumerate(flows):
        found[below - count : len(found) - count] += row
    first = max(states[0] - below, 0)
    return DenseSegment.row(first, found[int(first - states[0] + below) :])


def objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    if station.frame is None:
        return
    sources = np.where(station.population < np.inf, station.population, 1)
    rates = (sources * station.arrival.rate, station.patience.rate if station.patience else 0.0)
    for rate in rates:
        yield Objection(~overloaded(1.0, rate * station.frame), "a frame so long that a probability in it passes 1")
    if station.patience and problem.required & WAIT_DISTRIBUTION:
        yield Objection(np.True_, "service level or percentiles with both a frame and patience", noted=True)


def _binomial(trials: Floats, success: float) -> Floats:
    most = trials.max()
    rows = max(int(min(most, most * success + max_deviation(most * success) + 8)), 1) + 1
    if rows * len(trials) > MAX_CELLS:
        raise LimitError(f"The chain of frames has more than {MAX_CELLS:,} likely moves, which is the limit.")
    counts = np.arange(rows)[:, None]
    log_ways = np.zeros((rows, len(trials)))
    np.cumsum(np.log(np.maximum(trials - counts[:-1], 0) / counts[1:]), axis=0, out=log_ways[1:])
    failures = scipy.special.xlog1py(np.maximum(trials - counts, 0), -success)
    return _trimmed(np.exp(log_ways + scipy.special.xlogy(counts, success) + failures))


def _trimmed(table: Floats) -> Floats:
    peaks = table[1:].max(axis=1)
    return table[: 2 + np.flatnonzero(peaks > _NEGLIGIBLE * peaks.max()).max(initial=0)]
