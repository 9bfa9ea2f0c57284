"""Turns throughputs and waits into the rows of a network: by station and class, and end to end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.solution import Solution
from qspec.model.text import Text
from qspec.numerics.bottleneck import bottleneck
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.overload import report_overload
from qspec.solvers.network.engine.rows import Rows

Columns: TypeAlias = Mapping[str, Floats]


@dataclass(frozen=True)
class Answer:
    """What a network solver computes. The means in every row follow from the throughputs and waits."""

    throughputs: Floats  # Of each chain.
    waits: Floats  # Per visit, at each stop.
    seen: Columns = field(default_factory=dict)  # At each stop. A node's value is the mean over its arrivals.
    extra: Columns = field(default_factory=dict)  # Whole tables, with a column per row of the result.


def tabulate(layout: Layout, answer: Answer) -> Solution:
    rows, solution = Rows(layout), Solution(layout.problem)
    mix = class_mix(answer.throughputs)
    flows = answer.throughputs[:, layout.chain_of] * layout.visits
    sojourns = answer.waits + layout.service
    busy, waiting = flows * layout.service, flows * answer.waits
    end_to_end = layout.per_chain(layout.visits * sojourns)

    def added(at_stops: Floats, chains: Floats | None = None) -> Floats:
        whole = None if chains is None else chains.sum(axis=1, keepdims=True)
        return rows.table(at_stops, layout.per_node(at_stops), chains, whole)

    def averaged(at_stops: Floats, chains: Floats | None = None) -> Floats:
        whole = None if chains is None else (chains * mix).sum(axis=1, keepdims=True)
        return rows.table(at_stops, layout.node_mean(at_stops, flows), chains, whole)

    solution.metrics = {
        "visits": rows.table(layout.visits, layout.per_node(layout.visits * mix[:, layout.chain_of])),
        "offered_load": added(busy),
        "utilization": added(busy / layout.at_stops(layout.steady_servers)),
        "throughput": added(flows, answer.throughputs),
        "L": added(busy + waiting, np.where(layout.is_closed, layout.populations, answer.throughputs * end_to_end)),
        "Lq": added(waiting),
        "W": averaged(sojourns, end_to_end),
        "Wq": averaged(answer.waits),
        **{name: averaged(values) for name, values in answer.seen.items()},
        **answer.extra,
    }
    if layout.is_closed.any():
        responses = _response_times(layout, sojourns)
        solution.metrics["response_time"] = rows.table(None, None, responses, (responses * mix).sum(1, keepdims=True))
    pressure = solution["utilization"][:, rows.nodes]
    if layout.halted.any():
        pressure = report_overload(rows, solution)
    _name_bottlenecks(rows, solution, pressure)
    return solution


def class_mix(throughputs: Floats) -> Floats:
    """Each chain's share of all customers. Where there are none, the chains count alike."""
    if throughputs.shape[1] == 1:
        return np.ones((1, 1))
    weights = np.where(throughputs.any(axis=1, keepdims=True), throughputs, 1.0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _response_times(layout: Layout, sojourns: Floats) -> Floats:
    references = np.array([chain.reference for chain in layout.chains])[layout.chain_of]
    thinking = (layout.node_of == references) & np.isinf(layout.at_stops(layout.servers))
    return np.where(layout.is_closed, layout.per_chain(layout.visits * sojourns * ~thinking), np.nan)


def _name_bottlenecks(rows: Rows, solution: Solution, pressure: Floats) -> None:
    """The busiest station of the network, and of those that each class visits. Idle ones and delays are none."""
    layout = rows.layout
    codes = np.zeros(solution.shape, np.int32)

    def busiest(among: Floats, nodes: Ints) -> Ints:
        index = bottleneck(among)
        return np.where(index >= 0, nodes[index] + 1, 0)

    codes[:, -1] = busiest(pressure, np.arange(len(layout.nodes)))
    for row, chain in zip(rows.chains, layout.traffic.chains, strict=True) if rows.has_classes else ():
        codes[:, row] = busiest(np.where(chain.visits > 0, pressure[:, chain.nodes], 0.0), chain.nodes)
    solution.texts["bottleneck"] = Text(codes, ["", *(node.name for node in layout.nodes)])
