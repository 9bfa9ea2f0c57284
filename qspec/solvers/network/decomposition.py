"""Open networks with general arrivals and service, by two-moment decomposition."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.distributions import distributions_in
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.numerics.two_moments import mean_wait, wait_probability
from qspec.solvers.network.engine.answer import Answer, tabulate
from qspec.solvers.network.engine.conditions import LOSSLESS, deterministic_objections
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.rows import Rows
from qspec.solvers.network.engine.variability import Variability
from qspec.solvers.solver import Objection, Solver

_BURSTY = 2.5
# A station gets a note if more than this share of its sojourn time depends on an SCV that is in doubt.
_DOUBT = 0.3

DOUBT_NOTE = (
    "Arrivals at a busy station are bursty or uneven in a way that two moments capture poorly, so waits may be far "
    "off; 'method: simulate' gives reliable ones."
)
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
    arrival_scv, shared = variability.arrival_scv(), layout.is_shared
    servers, loads = layout.steady_servers, layout.open_loads
    # Under PS, heavy traffic scales the wait of the M/M/c queue by (ca² + cs²) / (1 + cs²).
    sharing_scv = np.maximum(2 * (arrival_scv + variability.scv) / (1 + variability.scv) - 1, 0)
    scvs = np.where(shared, sharing_scv, arrival_scv), np.where(shared, 1.0, variability.scv)
    waits = mean_wait(servers, loads, 1.0, *scvs)
    seen = {"p_wait": layout.unless_shared(layout.at_stops(wait_probability(servers, loads, *scvs)))}
    unit = layout.wait_unit(layout.open_flows)
    solution = tabulate(layout, Answer(layout.rates, layout.at_stops(waits) * unit, seen))

    steady = solution.status == Status.OK
    doubtful = Rows(layout).marking_with_totals(_doubtful(variability, arrival_scv, waits))
    solution.note(DOUBT_NOTE, doubtful & steady)
    if any(chain.by_visits for chain in layout.chains):
        solution.note(VISITS_NOTE, steady)
    return solution


def _doubtful(variability: Variability, arrival_scv: Floats, waits: Floats) -> Mask:
    """Nodes whose arrivals two moments describe badly: bursty ones, and those whose SCV depends on the time span."""
    spread = np.maximum(*(np.abs(variability.scv_over(time) - arrival_scv) for time in (0.0, np.inf)))
    doubt = np.maximum(spread, np.where(arrival_scv > _BURSTY, arrival_scv - 1, 0)) / (arrival_scv + variability.scv)
    return np.asarray(doubt * waits / (1 + waits) > _DOUBT)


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
