"""Any Markovian station in continuous time, as a birth-death chain."""

import numpy as np

from qspec.model.batch import take
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import Station
from qspec.solvers.markov.engine import scope, steady_state
from qspec.solvers.markov.engine.birth_death import MAX_STATES, TOO_WIDE, stationary, window
from qspec.solvers.markov.engine.pmf import batches, reweighted
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.solver import EXTRAS, Solver


def solve(problem: Problem[Station]) -> Solution:
    """Finds each point's range of likely states, and solves points with ranges of similar width together."""
    rates = Rates.of(problem)
    unstable = rates.unstable
    homogeneous_from = np.where(unstable, 0.0, rates.homogeneous_from)
    low, high = window(rates.log_ratio, rates.nonincreasing_from, homogeneous_from)
    tail_length = np.where((high == homogeneous_from) & ~unstable, rates.last - high, 0.0)
    tail_log_ratio = rates.tail_log_ratio

    solution = Solution(problem)
    too_wide = ~(high - low < MAX_STATES)[:, 0]
    if too_wide.any():
        solution.mark(Status.INVALID, TOO_WIDE, too_wide)
    points = np.flatnonzero(~unstable[:, 0] & ~too_wide)
    for batch in batches((high - low + 1)[points]):
        rows = points[batch]
        some = take(rates, rows)
        present = stationary(some.log_ratio, low[rows], high[rows], tail_length[rows], tail_log_ratio[rows])
        solution.set(steady_state.columns(problem, some, present, reweighted(present, some.sources)), rows)
    return steady_state.finish(solution, problem, unstable[:, 0])


SOLVER = Solver(
    name="birth-death",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/c with any of capacity, population, exponential patience and balking (Engset, machine repair)",
    how=(
        "The balance equations, scaled at the mode and cut only where a bound puts the rest under 1e-300, for up to "
        f"{MAX_STATES:,} states. A geometric tail of any length is summed in closed form. Service level, percentiles "
        "and Wq_served are for FCFS. With a population, the offered load goes by the mean arrival rate."
    ),
    source="Kleinrock, Queueing Systems, volume 1 (1975); Whitt (1999) for waits with abandonment",
    supports=scope.ANY_SERVERS | scope.ANY_DISCIPLINE | scope.LOSSES,
    gives=EXTRAS,
    solve=solve,
    objections=scope.order_objections,
)
