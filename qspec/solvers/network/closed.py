"""Closed and mixed product-form networks, solved exactly by the convolution algorithm in `engine/convolution.py`."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints, alike
from qspec.model.features import Feature
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.numerics.routing import rows
from qspec.progress import watcher
from qspec.solvers.network.engine.answer import Answer, tabulate
from qspec.solvers.network.engine.conditions import LOSSLESS, product_form_objections
from qspec.solvers.network.engine.convolution import Convolution, Stations, effort
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.missing_values import MissingValues
from qspec.solvers.network.engine.rows import Rows
from qspec.solvers.solver import Objection, Solver

MOST_POPULATIONS = 8_000_000
MOST_STEPS = 1_000_000_000
# Past this, the logarithms of the constants are so large that their rounding shows.
MOST_CUSTOMERS = 2_000_000
# Different models share one pass while their series fit the processor's cache.
_CELLS_AT_ONCE = 200_000


def _objections(problem: Problem[Network]) -> Iterator[Objection]:
    layout = Layout(problem)
    if not layout.is_closed.any():
        yield Objection(np.True_, "a network without a closed class")
        return
    breaches = list(product_form_objections(layout))
    yield from breaches
    yield from MissingValues(layout).objections()
    regular = ~np.any([breach.where for breach in breaches], axis=0)
    populations = layout.populations[:, layout.is_closed]
    for too_large, limit in (
        (populations.sum(axis=1) > MOST_CUSTOMERS, f"{MOST_CUSTOMERS:,} customers"),
        ((populations + 1).prod(axis=1) > MOST_POPULATIONS, f"{MOST_POPULATIONS:,} combinations of class populations"),
        (_steps(layout, layout.servers, populations) > MOST_STEPS, f"{MOST_STEPS:,} steps of convolution"),
    ):
        yield Objection(regular & too_large, f"more than {limit}", noted=True)
        regular = regular & ~too_large


def _steps(layout: Layout, servers: Floats, populations: Floats) -> Floats:
    measure = layout.problem.measure
    terms = np.full((1, 1), float(measure.states or 0))
    if measure.within is not None:
        longest = populations.sum(axis=1, keepdims=True)
        if not layout.is_closed.all():
            longest = (longest + 40) / (1 - layout.open_loads / layout.steady_servers)
        terms = terms + np.fmin(_completions_within(layout) * 1.5 + 50, longest)
    return effort(servers, populations, terms, mixed=not layout.is_closed.all())


def _completions_within(layout: Layout) -> Floats:
    """How many a station with all its servers busy serves in the time allowed."""
    return np.minimum(layout.within * np.minimum(layout.steady_servers, 1e100), 1e100)


def _solve(problem: Problem[Network]) -> Solution:
    layout, size = Layout(problem), problem.size
    columns = ["p_empty", *problem.measure.state_columns]
    stations = Stations(layout.demands, layout.open_loads, layout.steady_servers)
    populations = np.broadcast_to(layout.steady_populations, (size, layout.is_closed.sum())).astype(np.intp)
    completions = None if problem.measure.within is None else _completions_within(layout)

    throughputs = np.array(np.broadcast_to(layout.rates, (size, len(layout.chains))))
    waits, all_busy, late = np.empty((3, size, len(layout.stops)))
    states = np.empty((max(len(columns) - 1, 1), size, len(layout.nodes)))
    done = 0
    for groups in _batches(stations, populations):
        points, models = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
        some = stations.at(np.array([group[0] for group in groups]))
        found = Convolution(
            some, models, populations[points], len(states), None if completions is None else rows(completions, points)
        )
        throughputs[np.ix_(points, layout.is_closed)], states[:, points] = found.throughputs, found.states
        for whole, part in ((waits, found.waits), (all_busy, found.all_busy), (late, found.late)):
            whole[points] = part[:, layout.views, layout.node_of]
        watcher().count("points", done := done + len(points), size)

    probabilities = {"p_wait": all_busy} | ({} if completions is None else {"service_level": 1 - late})
    seen = {name: layout.unless_shared(values) for name, values in probabilities.items()}
    table = Rows(layout).table
    extra = {name: table(nodes=states[max(index - 1, 0)]) for index, name in enumerate(columns)}
    return MissingValues(layout).blank(
        tabulate(layout, Answer(throughputs, waits * layout.wait_unit(layout.used), seen, extra))
    )


def _batches(stations: Stations, populations: Ints) -> Iterator[list[Ints]]:
    """Lists of groups of points, each list for one pass. The points of a group differ only in their populations."""
    varying = [values.reshape(len(values), -1).T for values in stations.tables if len(values) > 1]
    groups = alike(tuple(column for table in varying for column in table if np.ptp(column)), len(populations))
    starts = np.cumsum([0, *map(len, groups[:-1])])
    tops = np.maximum.reduceat(populations[np.concatenate(groups)], starts)
    # The series of an open load runs a little past the load.
    open_terms = 2 * stations.open_loads.max()
    pending = [np.argsort((tops + 1.0).prod(axis=1), kind="stable")]
    while pending:
        some = pending.pop()
        if len(some) == 1:
            yield from ([points] for points in _affordable_groups(stations, populations, groups[some[0]]))
        elif ((tops[some].max(axis=0) + 1.0).prod() + open_terms) * len(some) <= _CELLS_AT_ONCE:
            yield [groups[index] for index in some]
        else:
            pending += np.array_split(some, 2)


def _affordable_groups(stations: Stations, populations: Ints, points: Ints) -> Iterator[Ints]:
    """Splits a group whose points, such as (1000, 0) and (0, 1000), are far cheaper apart than together."""
    top = populations[points].max(axis=0, keepdims=True) + 0.0
    cells, apart = (top + 1).prod(), (populations[points] + 1.0).prod(axis=1)
    steps = effort(rows(stations.servers, points[:1]), top, np.zeros((1, 1)), mixed=bool(stations.open_loads.any()))
    affordable = cells <= min(MOST_POPULATIONS, apart.sum() + _CELLS_AT_ONCE) and steps[0] <= 2 * MOST_STEPS
    if affordable or cells == apart.max():
        yield points
        return
    widest = np.ptp(populations[points], axis=0).argmax()
    for half in np.array_split(points[np.argsort(populations[points, widest])], 2):
        yield from _affordable_groups(stations, populations, half)


SOLVER = Solver(
    name="convolution",
    systems=(Network,),
    method=Method.EXACT,
    covers=(
        "Closed and mixed product-form networks with any classes and servers, up to "
        f"{MOST_CUSTOMERS:,} customers, "
        f"{MOST_POPULATIONS:,} combinations of class populations and {MOST_STEPS:,} steps."
    ),
    how=(
        "Convolution of the stations' generating functions, on logarithms and without subtraction, so it stays "
        "accurate with many servers. One pass answers a whole sweep over populations."
    ),
    source="Buzen (1973); Reiser and Kobayashi (1975); Baskett, Chandy, Muntz and Palacios (1975)",
    supports=LOSSLESS | {Feature.CLOSED_CLASS},
    gives=frozenset({"p_wait", "p_empty", "service_level", metrics.STATES}),
    solve=_solve,
    objections=_objections,
)
