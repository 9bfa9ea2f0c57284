"""Open product-form networks: each station behaves as an M/M/c queue that is offered the same load."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats
from qspec.model.distributions import exponential
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import ONE, Station, Stream
from qspec.solvers.markov import erlang_c
from qspec.solvers.markov.engine.formulas import in_services
from qspec.solvers.network.engine.answer import Answer, tabulate
from qspec.solvers.network.engine.conditions import LOSSLESS, deterministic_objections, product_form_objections
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.missing_values import MissingValues
from qspec.solvers.network.engine.rows import Rows
from qspec.solvers.network.engine.sojourn_times import SojournTimes
from qspec.solvers.solver import Objection, Solver


def _objections(problem: Problem[Network]) -> Iterator[Objection]:
    layout = Layout(problem)
    yield from deterministic_objections(layout)
    regular = np.ones(problem.size, bool)
    for breach in product_form_objections(layout):
        regular &= ~breach.where
        yield breach
    yield from (replace(objection, where=objection.where & regular) for objection in MissingValues(layout).objections())


def _solve(problem: Problem[Network]) -> Solution:
    layout, measure = Layout(problem), problem.measure
    queues, missing, table = _as_queues(layout), MissingValues(layout), Rows(layout).table
    service = layout.at_stops(layout.common_service)

    probabilities = ["p_wait", *(["service_level"] if measure.within is not None else [])]
    seen = {name: layout.at_stops(queues[name]) for name in probabilities}
    seen |= {
        name: layout.at_stops(queues[name]) * service for name in measure.percentile_columns(metrics.WQ_PERCENTILES)
    }
    extra = {name: table(nodes=queues[name]) for name in ("p_empty", *measure.state_columns)}
    if measure.needs_sojourn:
        sojourn_times = SojournTimes(layout, queues["p_wait"], missing)
        for name, probability in measure.percentile_columns(metrics.W_PERCENTILES).items():
            extra[name] = sojourn_times.percentiles(probability, queues[name] * layout.common_service)
        if measure.done_within is not None:
            extra["p_done"] = sojourn_times.share_within(problem.spread(measure.done_within), queues["p_done"])

    waits = layout.at_stops(queues["Wq"]) * layout.wait_unit(layout.used)
    seen = {name: layout.unless_shared(values) for name, values in seen.items()}
    solution = tabulate(layout, Answer(layout.rates, waits, seen, extra))
    if measure.done_within is not None:
        solution.metrics["p_done"][(solution["throughput"] == 0) & (solution.status == Status.OK)] = 1
    return missing.blank(solution)


def _as_queues(layout: Layout) -> dict[str, Floats]:
    """The metrics of all nodes at all points, solved together as M/M/c queues whose mean service is 1."""
    measure = layout.problem.measure
    # With this many servers, the probability that all are busy is under the smallest float.
    ample = np.ceil(2 * layout.open_loads) + 1000 + (measure.states or 0)
    tables = [layout.open_loads, np.where(np.isinf(layout.steady_servers), ample, layout.steady_servers)]
    times = {} if measure.within is None else {"within": layout.within}
    if measure.done_within is not None:
        times["done_within"] = np.asarray(
            in_services(layout.problem.spread(measure.done_within)[:, None], layout.common_service)
        )
    loads, servers, *scaled = (one.T.ravel() for one in np.broadcast_arrays(*tables, *times.values()))
    changes: dict[str, Any] = dict(zip(times, scaled, strict=True))
    station = Station((Stream(exponential(1 / loads), exponential(ONE)),), servers=servers)
    solved = erlang_c.solve(Problem(station, len(loads), replace(measure, **changes)))
    return {name: column.reshape(len(layout.nodes), -1).T for name, column in solved.metrics.items()}


SOLVER = Solver(
    name="jackson",
    systems=(Network,),
    method=Method.EXACT,
    covers=(
        "Open product-form networks of any size: Poisson arrivals, and at each station one exponential service for all "
        "classes, or PS, or a delay. End-to-end percentiles where nobody can overtake."
    ),
    how=(
        "The traffic equations give each station's load, and each is then an M/M/c queue. End-to-end percentiles "
        "invert the product of the stations' transforms."
    ),
    source="Jackson (1957); Baskett, Chandy, Muntz and Palacios (1975); Walrand and Varaiya (1980)",
    supports=LOSSLESS,
    gives=frozenset(
        {"p_wait", "p_empty", "service_level", "p_done", metrics.STATES, metrics.WQ_PERCENTILES, metrics.W_PERCENTILES}
    ),
    solve=_solve,
    objections=_objections,
)
