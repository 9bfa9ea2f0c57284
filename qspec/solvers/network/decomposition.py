"""Open networks with general arrivals and service, by two-moment decomposition."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from qspec.model.batch import Floats
from qspec.model.distributions import distributions_in
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.numerics.traffic import table
from qspec.numerics.two_moments import Waits, approximate_waits, likely_factor
from qspec.solvers.likely_error import error_note, set_errors
from qspec.solvers.network.engine.answer import Answer, tabulate
from qspec.solvers.network.engine.conditions import LOSSLESS, deterministic_objections
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.rows import Rows
from qspec.solvers.network.engine.variability import Variability
from qspec.solvers.solver import Objection, Solver

# The share of `Variability.doubt` by which the SCV of a station's arrivals may be off, and the weight of feedback.
# They cover simulations of random networks, and benchmarks/approximations.py checks them on others.
_SHARE_OF_DOUBT, _FEEDBACK = 0.5, 0.6

VISITS_NOTE = "Visits give no routes, so customers are assumed to take the stations in the order listed."
# The most stations per class that customers may skip. Any of them may follow any other, and each pair is an edge.
MOST_SKIPPED = 200


def _objections(problem: Problem[Network]) -> Iterator[Objection]:
    distributions = distributions_in(problem.system)
    yield Objection(reduce(np.logical_or, (np.isinf(one.scv) for one in distributions)), "an infinite variance")
    layout = Layout(problem)
    yield from deterministic_objections(layout)
    skipped = sum(bool(np.any(stop.visits < 1)) for stop in layout.stops if stop.visits is not None)
    yield Objection(
        np.bool_(skipped > MOST_SKIPPED * len(layout.chains)),
        f"over {MOST_SKIPPED} stations with visits under 1",
        noted=True,
    )
    if problem.method == "auto":
        unknown = reduce(np.logical_or, (one.shape_unknown for one in distributions))
        yield Objection(~unknown, "fully given distributions, unless 'method: approximate' asks for it")


def _solve(problem: Problem[Network]) -> Solution:
    layout = Layout(problem)
    variability = Variability(layout)
    arrival_scv = variability.arrival_scv()
    waits, factor = _station_waits(layout, arrival_scv, variability.scv)
    solution = _tabulated(layout, waits)

    # How much longer waits may be: the formula's own error, on top of that of burstier arrivals.
    burstier, its_factor = _station_waits(layout, arrival_scv + _SHARE_OF_DOUBT * variability.doubt(), variability.scv)
    factor = np.maximum(factor, its_factor) * np.exp(_FEEDBACK * variability.feedback_doubt())
    longest = Waits(np.minimum(burstier.probability * factor, 1), burstier.mean * factor)
    worst = _tabulated(layout, longest)
    set_errors(solution, {name: worst[name] - solution[name] for name in ("Wq", "W", "Lq", "L", "p_wait")})

    steady = solution.status == Status.OK
    # A total has no wait of its own, so its factor is that of all its waiting together.
    least, most = (layout.wait_unit(layout.open_flows) * layout.at_stops(one.mean) for one in (waits, longest))
    chains = [layout.per_chain(layout.visits * one) for one in (least, most)]
    whole = [(one * layout.rates).sum(axis=1, keepdims=True) for one in chains]
    nodes = longest.mean / waits.mean
    ratio = Rows(layout).table(layout.at_stops(nodes), nodes, chains[1] / chains[0], whole[1] / whole[0])
    solution.note(error_note(np.where(steady, ratio, np.nan)))
    if any(chain.by_visits for chain in layout.chains):
        solution.note(VISITS_NOTE, steady)
    return solution


def _station_waits(layout: Layout, arrival_scv: Floats, service_scv: Floats) -> tuple[Waits, Floats]:
    """Each node as a G/G/c queue, with the factor by which that formula may be off."""
    servers, loads, shared = layout.steady_servers, layout.open_loads, layout.is_shared
    # Under PS, heavy traffic scales the wait of the M/M/c queue by (ca² + cs²) / (1 + cs²).
    sharing_scv = np.maximum(2 * (arrival_scv + service_scv) / (1 + service_scv) - 1, 0)
    scvs = np.where(shared, sharing_scv, arrival_scv), np.where(shared, 1.0, service_scv)
    waits = approximate_waits(servers, loads, servers - loads, *scvs)
    arrivals = [stop.arrival or chain.arrival for chain in layout.chains for stop in chain.stops]
    other_arrivals = layout.per_node(table([one is not None and ~one.may_be_gamma for one in arrivals]))
    other_service = layout.per_node(table([~stop.service.may_be_gamma for stop in layout.stops]))
    are_gamma = other_arrivals == 0, (other_service == 0) | shared
    return waits, likely_factor(servers, loads, waits.probability, scvs, are_gamma)


def _tabulated(layout: Layout, waits: Waits) -> Solution:
    seen = {"p_wait": layout.unless_shared(layout.at_stops(waits.probability))}
    return tabulate(
        layout, Answer(layout.rates, layout.at_stops(waits.mean) * layout.wait_unit(layout.open_flows), seen)
    )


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
