"""Closed and mixed networks by approximate mean value analysis."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.features import Feature
from qspec.model.network import Network
from qspec.model.problem import ALL, Problem
from qspec.model.solution import Method, Solution, Status
from qspec.numerics.routing import rows
from qspec.progress import watcher
from qspec.solvers.likely_error import set_errors
from qspec.solvers.network.engine.answer import Answer, tabulate
from qspec.solvers.network.engine.conditions import LOSSLESS, breaks_product_form, never_waits, product_form_objections
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.linearizer import WaitCurves, linearize
from qspec.solvers.solver import Objection, Solver

MOST_CELLS = 3_000_000  # Stations × classes².
_CELLS_AT_ONCE = 30_000
# The mix of classes in a queue depends on their throughputs, where their services differ.
_MIX_ROUNDS = 4

# The largest errors that benchmarks/network_accuracy.py finds, rounded up: end to end, and in a station's W.
_PRODUCT_FORM_ERRORS, _OTHER_ERRORS = (0.03, 0.1), (0.07, 0.6)
_MOST_OF_A_WAIT = 3  # The error lies in the wait alone, so it vanishes with that.

ERROR_NOTE = "End-to-end figures may be off by about {:.0%}, and a station's by about {:.0%} of its time in system."
ROUGH_NOTE = "Service at a line is not exponential or differs by class; 'method: simulate' gives reliable waits."


def _objections(problem: Problem[Network]) -> Iterator[Objection]:
    layout = Layout(problem)
    classes = int(layout.is_closed.sum())
    yield Objection(np.bool_(not classes), "a network without a closed class")
    yield Objection(
        np.bool_(len(layout.nodes) * classes**2 > MOST_CELLS), f"stations × classes² over {MOST_CELLS:,}", noted=True
    )
    if classes and problem.method == "auto":
        yield from product_form_objections(layout)


def _solve(problem: Problem[Network]) -> Solution:
    layout = Layout(problem)
    rough = breaks_product_form(layout)
    flows = layout.used.astype(float)
    for _ in range(_MIX_ROUNDS if rough.any() and len(layout.chains) > 1 else 1):
        waits, converged = _waits(layout, flows)
        throughputs = _throughputs(layout, waits)
        flows = throughputs[:, layout.chain_of] * layout.visits
    waits = _held_to_capacity(layout, throughputs, waits)
    solution = tabulate(layout, Answer(_throughputs(layout, waits), waits))
    _add_errors(layout, solution, rough)
    if not converged.all():
        failed = Solution(problem.take(~converged)).mark(
            Status.FAILED, "Approximate mean value analysis did not settle."
        )
        solution.put(~converged, [failed])
    return solution


def _add_errors(layout: Layout, solution: Solution, rough: Mask) -> None:
    steady, is_rough = solution.status == Status.OK, rough[:, None]
    solution.note(ERROR_NOTE.format(*_PRODUCT_FORM_ERRORS), ~is_rough & steady)
    solution.note(f"{ERROR_NOTE.format(*_OTHER_ERRORS)} {ROUGH_NOTE}", is_rough & steady)
    of_whole, of_station = (np.where(is_rough, *pair) for pair in zip(_OTHER_ERRORS, _PRODUCT_FORM_ERRORS, strict=True))
    is_total = np.array([part.station == ALL for part in layout.problem.parts])
    share = np.where(is_total, of_whole, np.fmin(of_station, _MOST_OF_A_WAIT * solution["Wq"] / solution["W"]))
    errors = {name: of_whole * solution[name] for name in ("throughput", "utilization", "response_time")}
    errors |= dict.fromkeys(("W", "Wq"), share * solution["W"]) | dict.fromkeys(("L", "Lq"), share * solution["L"])
    set_errors(solution, errors)


def _waits(layout: Layout, flows: Floats) -> tuple[Floats, Mask]:
    size, classes = layout.problem.size, int(layout.is_closed.sum())
    scv, unit = layout.mixed_scv(flows), layout.wait_unit(flows)
    servers = np.where(never_waits(layout), np.inf, layout.steady_servers)
    variability = np.where(layout.is_shared | np.isinf(servers), 1.0, (1 + scv) / 2)
    units = layout.by_closed_chain(layout.visits * unit)
    tables = (layout.demands, units, layout.steady_populations, servers, layout.open_loads, variability)

    waits, converged = np.empty((size, len(layout.stops))), np.empty(size, bool)
    count = max(_CELLS_AT_ONCE // (len(layout.nodes) * (classes + 1) ** 2), 1)
    for first in range(0, size, count):
        points = slice(first, min(first + count, size))
        some = [np.broadcast_to(rows(one, points), (points.stop - first, *one.shape[1:])) for one in tables]
        estimate = linearize(some[0], some[1], some[2], WaitCurves(*some[3:]))
        waits[points], converged[points] = estimate.waits[:, layout.node_of, layout.views], estimate.converged
        watcher().count("points", points.stop, size)
    return waits * unit, converged


def _throughputs(layout: Layout, waits: Floats) -> Floats:
    cycles = layout.per_chain(layout.visits * (layout.service + waits))
    moving = layout.is_closed & ~layout.halted_chains & (cycles > 0)
    return np.where(moving, layout.populations / cycles, layout.rates)


def _held_to_capacity(layout: Layout, throughputs: Floats, waits: Floats) -> Floats:
    """Where the estimate passes a station's capacity, its closed classes wait there until it no longer does."""
    busy = layout.per_node((throughputs * layout.is_closed)[:, layout.chain_of] * layout.visits * layout.service)
    excess = layout.at_stops(busy / (layout.steady_servers - layout.open_loads) - 1)
    over = (excess > 0) & layout.used & layout.is_closed[layout.chain_of]
    cycles = layout.per_chain(layout.visits * (layout.service + waits))[:, layout.chain_of]
    return np.asarray(waits + np.where(over, excess * cycles / layout.visits, 0.0))


SOLVER = Solver(
    name="linearizer",
    systems=(Network,),
    method=Method.APPROXIMATE,
    covers=(
        "Means of closed and mixed product-form networks that are too large for convolution, with stations × classes² "
        f"up to {MOST_CELLS:,}. With `method: approximate`, any service."
    ),
    how=(
        "Approximate mean value analysis. What an arrival finds is estimated from the networks with one customer "
        "fewer, and it waits as in the open queue that holds as many."
    ),
    source="Chandy and Neuse (1982)",
    supports=LOSSLESS - {Feature.GENERAL_ARRIVALS} | {Feature.CLOSED_CLASS},
    gives=frozenset(),
    solve=_solve,
    objections=_objections,
)
