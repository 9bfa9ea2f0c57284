"""The Bernoulli queue in steady state."""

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
from qspec.solvers.markov import birth_death
from qspec.solvers.markov.engine import discrete_time, scope, steady_state
from qspec.solvers.markov.engine.birth_death import LOG_DEPTH, MAX_STATES, window
from qspec.solvers.markov.engine.pmf import DenseSegment, Pmf, reweighted, total, with_geometric_segment
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.solver import EXTRAS, Objection, Solver

# This far below a full station the probabilities fall geometrically to the last digit, however long the line.
_TOP_LAYER = 300
_UNREACHED = 1e-290


def solve_point(problem: Problem[Station]) -> Solution:
    rates = Rates.of(problem)
    # If every job ends in its first frame, a second is never present, even at a load of 1.
    brisk = (discrete_time.probability(rates, rates.service) == 1) & (rates.servers > 0)
    unstable = (rates.unstable & ~brisk)[0]
    solution = Solution(problem)
    if not unstable.item():
        solution.set(steady_state.columns(problem, rates, *_stationary(rates)))
    return steady_state.finish(solution, problem, unstable)


def _stationary(rates: Rates) -> tuple[Pmf, Pmf]:
    """The states at frame boundaries, and those that arrivals find.

    Frames only narrow the distribution, so the continuous chain's window holds it. A long line is solved as a short
    one, and the geometric run that was left out is put back.
    """
    joint, last = rates.homogeneous_from, rates.last.item()
    low, high = (bound.item() for bound in window(rates.log_ratio, rates.nonincreasing_from, joint))
    if not high - low < MAX_STATES:
        raise LimitError(birth_death.TOO_WIDE)
    top = min(high + _TOP_LAYER, last) if high == joint.item() else high
    short = replace(rates, capacity=np.full((1, 1), top)) if top < last else rates
    log_weights = _log_weights(short, np.arange(low, top + 1))
    present = DenseSegment.row(low, np.exp(log_weights - log_weights.max()))
    found = discrete_time.found_by_arrivals(rates, present)
    spreads: list[Pmf] = [(present,), (found,)]
    if high < top < last and len(log_weights) > top - low:
        at_joint = int(high - low)
        log_ratio = _refined(rates, log_weights[at_joint + 1] - log_weights[at_joint])
        spreads = [_lengthened(part, joint, last - top, log_ratio) for part in (present, found)]
    whole = total(spreads[0])
    return reweighted(spreads[0], lambda states: 1 / whole), reweighted(spreads[1], lambda states: 1 / whole)


def _log_weights(rates: Rates, states: Floats) -> Floats:
    """The chain rises one state at a time, so the flow up from n equals all flows from above n to n or below.

    That gives each weight as a sum over those above it, with nothing subtracted. It ends at the highest state reached.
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


def _refined(rates: Rates, log_ratio: float) -> Floats:
    """Next to full load, 1 − r is lost in rounding, so it is taken from r = (a + (1 − a) r)(1 − s + s r)^c instead.

    With the root at 1 divided out, (1 − r) times a slowly varying factor equals cs − a.
    """
    gap = -np.expm1(log_ratio)
    if abs(gap) > 1e-4:
        return np.full((1, 1), log_ratio)
    s, spare = discrete_time.probability(rates, rates.service), rates.tail_spare_servers
    a = (rates.servers - spare) * s

    def curvature(x: Floats) -> Floats:
        return 1 / 2 - x / 3 + x**2 / 4  # (x − log(1 + x)) / x²

    of_services = rates.servers * s * (1 - s * (1 - gap) * curvature(-s * gap))
    of_arrivals = a**2 * curvature(a * gap / (1 - gap)) / (1 - gap)
    return np.asarray(np.log1p(-spare * s / (of_services - of_arrivals)))


def _lengthened(short: DenseSegment, joint: Floats, length: float, log_ratio: Floats) -> Pmf:
    lower, upper = np.split(short.weights, [int((joint - short.first).item()) + 1], axis=1)
    return with_geometric_segment(DenseSegment(short.first, lower), joint, np.full((1, 1), length), log_ratio, upper)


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
