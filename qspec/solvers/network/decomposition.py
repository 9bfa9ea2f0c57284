"""Open networks with general arrivals and service, by two-moment decomposition."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from qspec.model.batch import Floats
from qspec.model.distributions import distributions_in
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.numerics.two_moments import mean_wait, wait_chance
from qspec.solvers.network.answer import Answer, tabulate
from qspec.solvers.network.conditions import LOSSLESS
from qspec.solvers.network.layout import Layout
from qspec.solvers.network.variability import Variability
from qspec.solvers.solver import Objection, Solver


def _objections(problem: Problem[Network]) -> Iterator[Objection]:
    distributions = distributions_in(problem.system)
    yield Objection(reduce(np.logical_or, (np.isinf(one.scv) for one in distributions)), "an infinite variance")
    if problem.method == "auto":
        unknown = reduce(np.logical_or, (one.shape_unknown for one in distributions))
        yield Objection(~unknown, "fully given distributions, unless 'method: approximate' asks for it")


def _solve(problem: Problem[Network]) -> Solution:
    layout = Layout(problem)
    streams = Variability(layout)
    arrival_scv = streams.arrival_scv()
    waits = _waits(layout, streams, arrival_scv)
    queued = np.isfinite(layout.steady_servers) & (layout.open_loads > 0)
    chances = np.where(
        queued,
        wait_chance(np.where(queued, layout.steady_servers, 1), layout.open_loads * queued, arrival_scv, streams.scv),
        0.0,
    )
    seen = {"p_wait": layout.unless_shared(layout.at_stops(chances))}
    solution = tabulate(layout, Answer(layout.rates, waits, seen))
    return solution


def _waits(layout: Layout, streams: Variability, arrival_scv: Floats) -> Floats:
    queued = np.isfinite(layout.steady_servers) & (layout.open_loads > 0)
    servers, loads = np.where(queued, layout.steady_servers, 1), layout.open_loads * queued
    shared = layout.is_shared
    # Under PS, heavy traffic scales the wait of the M/M/c queue by (ca² + cs²) / (1 + cs²).
    arrival = np.where(shared, 2 * (arrival_scv + streams.scv) / (1 + streams.scv) - 1, arrival_scv)
    in_services = np.where(
        queued, mean_wait(servers, loads, 1.0, np.maximum(arrival, 0), np.where(shared, 1.0, streams.scv)), 0.0
    )
    unit = np.where(shared[layout.node_of], layout.service, layout.at_stops(streams.service * streams.first_visits))
    return np.asarray(layout.at_stops(in_services) * unit)


SOLVER = Solver(
    name="decomposition",
    systems=(Network,),
    method=Method.APPROXIMATE,
    covers="Means of open networks with general arrivals and service, any classes, servers and feedback.",
    how=(
        "Each station is a G/G/c queue, whose arrivals' variability follows from linear equations for merging, "
        "splitting and service, taken over the time scale on which that station reacts."
    ),
    source="Whitt, The Queueing Network Analyzer (1983); Suresh and Whitt (1990)",
    supports=LOSSLESS,
    gives=frozenset({"p_wait"}),
    solve=_solve,
    objections=_objections,
)
