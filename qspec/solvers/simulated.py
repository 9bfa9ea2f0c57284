"""The simulator, which takes whatever no formula covers."""

from typing import Any

from qspec.model.features import Feature
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import BirthDeath, Station
from qspec.solvers.each_point import each_point
from qspec.solvers.solver import EXTRAS, Solver


def _solve(problem: Problem[Any]) -> Solution:
    # These load Numba, which nothing else may have to wait for.
    from qspec.simulation.run.compile_cache import routine_addresses
    from qspec.simulation.simulator import simulate

    routine_addresses()  # Compiled here once, and not by every worker at the same time.
    return simulate(problem) if problem.timeline is not None else each_point(simulate)(problem)


SOLVER = Solver(
    name="simulation",
    systems=(Station, Network, BirthDeath),
    method=Method.SIMULATED,
    covers="Any station, network or birth-death chain, with up to 2,097,152 customers inside at a time",
    how=(
        "Discrete-event simulation. A steady state is one long run, less its warm-up, with batch means and control "
        "variates; transients, timelines and logs are replicated. It runs until L and W are within the precision."
    ),
    source="Law, Simulation Modeling and Analysis; Asmussen and Glynn, Stochastic Simulation (2007)",
    supports=frozenset(
        {
            Feature.GENERAL_ARRIVALS,
            Feature.BURSTY_ARRIVALS,
            Feature.GENERAL_SERVICE,
            Feature.TRACE,
            Feature.MANY_SERVERS,
            Feature.INFINITE_SERVERS,
            Feature.NO_SERVERS,
            Feature.CAPACITY,
            Feature.POPULATION,
            Feature.PATIENCE,
            Feature.GENERAL_PATIENCE,
            Feature.CLASS_PATIENCE,
            Feature.BALKING,
            Feature.BATCH,
            Feature.RETRIAL,
            Feature.VACATION,
            Feature.CLASSES,
            Feature.PRIORITIES,
            Feature.PREEMPTION,
            Feature.LINES,
            Feature.CONCURRENCY,
            Feature.SLOWDOWN,
            Feature.BULK,
            Feature.FAILURES,
            Feature.AUTOSCALE,
            Feature.POOLS,
            Feature.FRAME,
            Feature.LCFS,
            Feature.SIRO,
            Feature.PS,
            Feature.TIMEOUT,
            Feature.FORK,
            Feature.SHARDS,
            Feature.OPEN_CLASS,
            Feature.CLOSED_CLASS,
            Feature.TRANSIENT,
            Feature.TIMELINE,
            Feature.FINISHING,
        }
    ),
    gives=EXTRAS,
    solve=_solve,
)
