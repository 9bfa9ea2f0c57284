"""The rows of stations that are overloaded, and of whatever depends on them."""

import numpy as np

from qspec.model.batch import Floats, Mask, alike
from qspec.model.solution import Method, Solution, Status
from qspec.model.stability import saturated_metrics, servers_needed
from qspec.model.text import Text
from qspec.solvers.network.engine.layout import Layout, side_by_side
from qspec.solvers.network.engine.rows import Rows

_STATIONS_NAMED = 3
_FULL = 1 - 1e-9
# What is still true of a halted row: the traffic offered to it.
_KEPT = ("visits", "offered_load")


def report_overload(rows: Rows, solution: Solution) -> Floats:
    """Rewrites the halted rows. Returns each node's utilization, raised by its offered load where it is saturated."""
    layout = rows.layout
    halted = rows.marking(layout.halted, layout.halted_chains)
    completions = side_by_side(layout.traffic.completions())
    busy = np.where(completions == 0, 0.0, completions * layout.service / layout.at_stops(layout.servers))
    saturated = layout.overloaded & ((layout.per_node(busy) >= _FULL) | (layout.servers == 0))
    # A closed class that visits no saturated station keeps cycling, but its throughput is not computed.
    stuck = layout.per_chain(layout.at_stops(saturated) & (layout.visits > 0)) > 0
    unknown = np.where((layout.populations > 0) & layout.halted_chains & ~stuck, np.nan, 0.0)
    completions, busy = completions + unknown[:, layout.chain_of], busy + unknown[:, layout.chain_of]
    throughputs = np.where(
        layout.halted_chains, _departures(layout, completions) + unknown, solution["throughput"][:, rows.chains]
    )
    carried = {
        "throughput": rows.table(completions, layout.per_node(completions), throughputs, throughputs.sum(1)[:, None]),
        "utilization": rows.table(busy, np.where(saturated, 1.0, layout.per_node(busy))),
    }
    limits, at_limit = saturated_metrics(layout.problem), rows.marking(saturated)
    for name, column in solution.metrics.items():
        if name in carried:
            np.copyto(column, carried[name], where=halted)
        elif name not in _KEPT:
            limit, applies = limits.get(name, np.inf), halted & ~np.isnan(column)
            np.copyto(column, limit if limit == np.inf else np.where(at_limit, limit, np.nan), where=applies)
    if layout.is_closed.any():
        _keep_populations(rows, solution)
    solution.status[halted], solution.method[halted] = Status.UNSTABLE, Method.EXACT
    _explain(rows, solution, halted)
    return np.where(saturated, 1 + _offered_share(layout), solution["utilization"][:, rows.nodes])


def _departures(layout: Layout, completions: Floats) -> Floats:
    """How many of each open chain leave the network per time."""
    leaving = [
        1 / chain.visits.sum(axis=1, keepdims=True) * np.ones(len(chain.nodes))
        if chain.chain.by_visits
        else chain.routing.exits
        for chain in layout.traffic.chains
    ]
    return layout.per_chain(np.where(completions == 0, 0.0, completions * side_by_side(leaving)))


def _offered_share(layout: Layout) -> Floats:
    return np.where(layout.servers == 0, np.inf, layout.traffic.loads / layout.servers)


def _keep_populations(rows: Rows, solution: Solution) -> None:
    """However long its cycle, a closed class has no more customers than its population."""
    layout, number = rows.layout, solution.metrics["L"]
    number[:, rows.chains[layout.is_closed]] = layout.populations[:, layout.is_closed]
    number[:, -1] = number[:, rows.chains].sum(axis=1)


def _explain(rows: Rows, solution: Solution, halted: Mask) -> None:
    layout = rows.layout
    points = np.flatnonzero(halted[:, -1])
    needed = np.where(layout.overloaded, servers_needed(layout.traffic.loads), 0.0)
    needed = np.broadcast_to(needed, (len(halted), len(layout.nodes)))[points]
    causes, sentences = np.zeros(len(halted), np.int32), ["", ""]
    for group in alike(tuple(needed.T[needed.any(axis=0)]), len(points)):
        causes[points[group]] = len(sentences)
        sentence = _causes(layout, needed[group[0]])
        sentences += [sentence, f"This row depends on an overloaded station. {sentence}"]
    dependent = ~rows.marking(layout.overloaded, np.ones((1, len(layout.chains)), bool))
    solution.texts["note"] = Text((causes[:, None] + dependent) * halted, sentences)


def _causes(layout: Layout, needed: Floats) -> str:
    nodes = np.flatnonzero(needed)
    sentences = [
        f"Station {layout.nodes[node].name} is overloaded: it takes {needed[node]:.0f} "
        f"server{'s' * int(needed[node] != 1)} to carry its load."
        for node in nodes[:_STATIONS_NAMED]
    ]
    if len(nodes) > _STATIONS_NAMED:
        sentences.append(f"In all, {len(nodes)} stations are overloaded.")
    return " ".join(sentences)
