"""The remaining waits of the customers present at each boundary of a timeline, by Kolmogorov's backward equations.

Under FCFS a customer with m others ahead is in service while m < c, and waits otherwise. Later arrivals don't matter,
so m only falls, at the death rate d(m) of a system with m present. The expected remaining total v(m) of a reward that
accrues at rate r(m) follows, with time running backwards,

    v′(m) = r(m) + d(m) v(m − 1) − d(m + 1) v(m),

where d(m + 1) includes the customer's own departure. `values` has shape (positions, rewards). Unless the timeline
repeats, the last interval's rates are taken to last for ever, which gives the values at the end.
The sum over all customers present is Σ P(N > m) v(m).
"""

from collections.abc import Sequence

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.numerics.poisson import log_poisson, max_deviation
from qspec.solvers.markov.engine.conditional_waits import conditional_wait
from qspec.solvers.markov.engine.forward_equations import MAX_WORK, TooLarge
from qspec.solvers.markov.engine.intervals import Intervals
from qspec.solvers.markov.engine.pade import BandedMatrix, Matrix, propagate
from qspec.solvers.markov.engine.pmf import DenseSegment
from qspec.solvers.markov.engine.rates import Rates

# The four rewards: time waiting, time in service, the probability of abandoning, and the probability of being left
# without a server for ever. That infinite wait is not counted in the first.
WAITING, SERVING, ABANDONING, STRANDED = range(4)

_DISAGREEMENT = 1e-7  # The finer result, which is the one kept, is about a thousand times closer than this.
_FEWEST_PLACES = 3


def remaining_totals(intervals: Intervals, boundaries: Sequence[DenseSegment]) -> Floats:
    """The four rewards, summed over the customers present, with shape (intervals + 1, 4): a row for each boundary."""
    totals, length, timeline = np.zeros((len(boundaries), 4)), intervals.length, intervals.timeline
    count, last = len(intervals.each), intervals.each[-1]
    # Each column costs a solve, so the two that are often 0 throughout are left out then.
    can_strand = last.never_departs.item() and not timeline.repeats
    used = np.flatnonzero([True, True, bool(intervals.rates.abandonment.any()), can_strand])
    floors = np.array([length, length, 1, 1])[used] / 1000
    at_end = position_occupied(boundaries[-1])

    def sweep(values: Floats) -> Floats:
        totals[-1, used] = at_end @ values
        for index in range(count - 1, -1, -1):
            present = position_occupied(boundaries[index])
            in_service = (used == SERVING) * (intervals.service_left[index + 1] if timeline.finishes else 0)
            values = intervals.cross_back(index + 1, values, in_service, len(present))
            values = _step_back(intervals.each[index], values, used, length, present, floors)
            totals[index, used] = present @ values
        return values[np.minimum(np.arange(len(at_end)), len(values) - 1)]

    terminal = _terminal_values(last, np.arange(len(at_end), dtype=float))[:, used]
    sweep(intervals.last_values(sweep, terminal, at_end[:, None] / floors))
    return totals


def position_occupied(distribution: DenseSegment) -> Floats:
    """P(N > m): the probability that there is a customer with m ahead."""
    counts = np.arange(1.0, max(distribution.states[0, -1], _FEWEST_PLACES) + 1)
    return distribution.beyond(counts[None]).ravel()


def _terminal_values(rates: Rates, places: Floats) -> Floats:
    wait, served, _ = (row[0] for row in conditional_wait(rates, places))
    stranded = wait == np.inf
    wait = np.where(stranded, 0.0, wait)
    return np.column_stack([wait, served / rates.service.item(), wait * rates.abandonment.item(), stranded])


def _step_back(rates: Rates, values: Floats, used: Ints, length: float, present: Floats, floors: Floats) -> Floats:
    """The values by place at the start of an interval, from those at its end."""
    places = np.arange(len(values), dtype=float)
    waits = places >= rates.servers.item()
    source = np.column_stack([waits, ~waits, waits * rates.abandonment.item(), np.zeros(len(places))])[:, used]
    if rates.never_departs.item():
        return np.asarray(values + length * source)
    # Without patience, those too far back to reach a server in this interval just move up by a Poisson number.
    finished = (rates.servers * rates.service).item() * length
    most = np.inf if rates.abandonment.item() else np.floor(finished) + max_deviation(finished)
    near = int(min(len(places), rates.servers.item() + most))
    deaths = rates.deaths(places[:near] + 1)[0]
    matrix = BandedMatrix(np.zeros((0, near)), -deaths, deaths)
    result = converged(matrix, values[:near], source[:near], length, present[:near], floors)
    if near == len(places):
        return result
    probabilities = np.exp(log_poisson(np.arange(max(most - 2 * max_deviation(finished), 0), most + 1), finished))
    moved = [
        np.convolve(column[near - int(most) :], probabilities, "valid")[: len(places) - near] for column in values.T
    ]
    return np.concatenate([result, np.transpose(moved) + length * source[near:]])


def converged(matrix: Matrix, values: Floats, source: Floats, length: float, present: Floats, floors: Floats) -> Floats:
    """Takes ever more steps, until the totals over those present stop changing."""
    steps, rough = 3, None
    while steps * values.size < MAX_WORK / 10:
        result, _ = propagate(
            matrix, np.asfortranarray(values), length, steps, np.asfortranarray(source), integrates=False
        )
        tolerance = _DISAGREEMENT * (present @ result + floors)
        if rough is not None and (present @ np.abs(result - rough) <= tolerance).all():
            return result
        steps, rough = (3 * steps + 1) // 2, result
    raise TooLarge
