"""The simulator, which takes whatever no formula covers."""

from typing import Any

import numpy as np

from qspec.memo import fingerprint, memo
from qspec.model.features import Feature
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import BirthDeath, Station
from qspec.solvers.each_point import each_point
from qspec.solvers.solver import EXTRAS, Solver

_MOST_REMEMBERED = 4096


def _solve(problem: Problem[Any]) -> Solution:
    # These load Numba, which nothing else may have to wait for.
    from qspec.simulation.run.compile_cache import routine_addresses
    from qspec.simulation.simulator import simulate

    routine_addresses()  # Compiled here once, and not by every worker at the same time.
    if problem.timeline is not None:
        return simulate(problem)
    if (known := memo("simulations")) is None or problem.size > _MOST_REMEMBERED:
        return each_point(simulate)(problem)
    keys = [fingerprint(problem.point(index)) for index in range(problem.size)]
    if new := [index for index, key in enumerate(keys) if key not in known]:
        solution = each_point(simulate)(problem.take(np.array(new)))
        known.update((keys[index], solution.take([place])) for place, index in enumerate(new))
    return Solution(problem).put(slice(None), [known[key] for key in keys])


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
