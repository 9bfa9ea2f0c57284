"""Any Markovian station in continuous time, as a birth-death chain."""

import numpy as np

from qspec.model.batch import take
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import Station
from qspec.solvers.markov.engine import common, steady
from qspec.solvers.markov.engine.birth_death import MOST_STATES, stationary, window
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.spreads import batches, reweighted
from qspec.solvers.solver import EXTRAS, Solver

TOO_WIDE = f"The number in the system spreads over more than {MOST_STATES:,} states, which is the limit."


def solve(problem: Problem[Station]) -> Solution:
    rates = Rates.of(problem)
    unstable = rates.unstable
    listed_to = np.where(unstable, 0.0, rates.listed_to)
    low, high = window(rates.log_ratio, rates.falling_from, listed_to)
    tail_length = np.where((high == listed_to) & ~unstable, rates.last - high, 0.0)
    tail_log_ratio = rates.final_log_ratio

    solution = Solution(problem)
    too_wide = ~(high - low < MOST_STATES)[:, 0]
    if too_wide.any():
        solution.mark(Status.INVALID, TOO_WIDE, too_wide)
    points = np.flatnonzero(~unstable[:, 0] & ~too_wide)
    for batch in batches((high - low + 1)[points]):
        rows = points[batch]
        some = take(rates, rows)
        present = stationary(some.log_ratio, low[rows], high[rows], tail_length[rows], tail_log_ratio[rows])
        solution.set(steady.columns(problem, some, present, reweighted(present, some.sources)), rows)
    return steady.finish(solution, problem, unstable[:, 0])


SOLVER = Solver(
    name="birth-death",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/c with any of capacity, population, exponential patience and balking (Engset, machine repair)",
    how=(
        "The balance equations, scaled at the mode and cut only where a bound puts the rest under 1e-300, for up to "
        f"{MOST_STATES:,} states. A geometric tail of any length is summed in closed form. Service level, percentiles "
        "and Wq_served are for FCFS. With a population, the offered load goes by the mean arrival rate."
    ),
    source="Kleinrock, Queueing Systems, volume 1 (1975); Whitt (1999) for waits with abandonment",
    supports=common.ANY_SERVERS | common.ANY_ORDER | common.LOSSES,
    gives=EXTRAS,
    solve=solve,
    objections=common.order_objections,
)
