"""The Bernoulli queue, Geo/Geo/c, in steady state: a discrete-time chain observed at the boundaries of frames.

`engine/discrete_time.py` gives its transition probabilities.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.solvers.each_point import each_point
from qspec.solvers.markov.engine import discrete_time, scope, steady_state
from qspec.solvers.markov.engine.birth_death import LOG_DEPTH, MAX_STATES, TOO_WIDE, window
from qspec.solvers.markov.engine.pmf import DenseSegment, Pmf, reweighted, total, with_geometric_segment
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.solver import EXTRAS, Objection, Solver

# Only this many states just below the capacity depart from the geometric form, however long the queue.
_BOUNDARY_STATES = 300
_UNREACHED = 1e-290


def solve_point(problem: Problem[Station]) -> Solution:
    rates = Rates.of(problem)
    # If every job ends in its first frame, a second is never present, even at a load of 1.
    one_frame_jobs = (discrete_time.probability(rates, rates.service) == 1) & (rates.servers > 0)
    unstable = (rates.unstable & ~one_frame_jobs)[0]
    solution = Solution(problem)
    if not unstable.item():
        solution.set(steady_state.columns(problem, rates, *_stationary(rates)))
    return steady_state.finish(solution, problem, unstable)


def _stationary(rates: Rates) -> tuple[Pmf, Pmf]:
    """The distributions of the number in the system at frame boundaries, and of the number that an arrival finds.

    The discrete-time distribution is narrower than that of the continuous-time chain, so the same range of states holds
    it. A long queue is solved with a smaller capacity, and the geometric segment that this leaves out is inserted
    after.
    """
    tail_from, last = rates.homogeneous_from, rates.last.item()
    low, high = (bound.item() for bound in window(rates.log_ratio, rates.nonincreasing_from, tail_from))
    if not high - low < MAX_STATES:
        raise LimitError(TOO_WIDE)
    top = min(high + _BOUNDARY_STATES, last) if high == tail_from.item() else high
    short = replace(rates, capacity=np.full((1, 1), top)) if top < last else rates
    log_weights = _log_weights(short, np.arange(low, top + 1))
    present = DenseSegment.row(low, np.exp(log_weights - log_weights.max()))
    found = discrete_time.found_by_arrivals(rates, present)
    pmfs: list[Pmf] = [(present,), (found,)]
    if high < top < last and len(log_weights) > top - low:
        tail_index = int(high - low)
        log_ratio = _refined_log_ratio(rates, log_weights[tail_index + 1] - log_weights[tail_index])
        pmfs = [_with_tail(part, tail_from, last - top, log_ratio) for part in (present, found)]
    whole = total(pmfs[0])
    return reweighted(pmfs[0], lambda states: 1 / whole), reweighted(pmfs[1], lambda states: 1 / whole)


def _log_weights(rates: Rates, states: Floats) -> Floats:
    """The logs of the unnormalised stationary probabilities of `states`, up to the highest state that is reached.

    The chain rises by at most one state in a frame, so the balance across the cut between n and n + 1 is

        p[n] P(n → n + 1) = Σ p[m] P(m → n or below), over m > n.

    This gives each p[n] from those above it, with no subtraction (Grassmann, Taksar and Heyman, 1985).
    """
    up, down = discrete_time.moves(rates, states)
    size = int(np.argmax(np.append(up[:-1], 0) < _UNREACHED)) + 1
    bands = len(down)
    past = np.cumsum(np.pad(down[::-1, :size], ((0, 0), (0, bands))), axis=0)[::-1]
    flows = np.stack([past[band, band + 1 : band + 1 + size] for band in range(bands)], axis=1)
    log_flows = np.log(flows) - np.log(up[:size, None])
    log_flows[:, 0] = np.maximum(log_flows[:, 0], -LOG_DEPTH)
    log_weights = np.full(size + bands, -np.inf)
    log_weights[size - 1] = 0
    for state in range(size - 2, -1, -1):
        log_weights[state] = np.logaddexp.reduce(log_flows[state] + log_weights[state + 1 : state + 1 + bands])
    return log_weights[:size]


def _refined_log_ratio(rates: Rates, log_ratio: float) -> Floats:
    """The log of the geometric tail's ratio r, made accurate where the load is so near 1 that 1 − r is lost in
    rounding.

    With a and s the probabilities of an arrival and of a completion in a frame, r solves r = (a + (1 − a) r)(1 − s + s
    r)^c. Taking logs and dividing out the root at 1 leaves (1 − r) g(r) = cs − a, where g varies so slowly that it can
    be evaluated at the rough r.
    """
    one_minus_r = -np.expm1(log_ratio)
    if abs(one_minus_r) > 1e-4:
        return np.full((1, 1), log_ratio)
    s, spare = discrete_time.probability(rates, rates.service), rates.tail_spare_servers
    a = (rates.servers - spare) * s

    def curvature(x: Floats) -> Floats:
        return 1 / 2 - x / 3 + x**2 / 4  # (x − log(1 + x)) / x²

    of_services = rates.servers * s * (1 - s * (1 - one_minus_r) * curvature(-s * one_minus_r))
    of_arrivals = a**2 * curvature(a * one_minus_r / (1 - one_minus_r)) / (1 - one_minus_r)
    return np.asarray(np.log1p(-spare * s / (of_services - of_arrivals)))


def _with_tail(short: DenseSegment, tail_from: Floats, length: float, log_ratio: Floats) -> Pmf:
    lower, upper = np.split(short.weights, [int((tail_from - short.first).item()) + 1], axis=1)
    return with_geometric_segment(
        DenseSegment(short.first, lower), tail_from, np.full((1, 1), length), log_ratio, upper
    )


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    yield Objection(np.bool_(problem.system.frame is None), "continuous time")
    yield from discrete_time.objections(problem)
    yield from scope.order_objections(problem)


SOLVER = Solver(
    name="bernoulli",
    systems=(Station,),
    method=Method.EXACT,
    covers="Geo/Geo/c/K (a frame), with any of population, patience and balking",
    how=(
        "The flows across each cut of the chain at frame boundaries, solved downwards without subtraction, with a "
        "geometric tail of any length in closed form. Waits are whole frames. Service level and percentiles are for "
        "FCFS without patience."
    ),
    source="Baron, Probability and Statistics for Computer Scientists; Grassmann, Taksar and Heyman (1985)",
    supports=scope.ANY_SERVERS | scope.ANY_DISCIPLINE | scope.LOSSES | {Feature.FRAME},
    gives=EXTRAS,
    solve=each_point(solve_point),
    objections=_objections,
)
