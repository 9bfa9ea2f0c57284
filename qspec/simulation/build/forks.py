"""Forks and shards in the flattened network: the copies of a sharded station, and where tasks go and join."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from qspec.model.network import Stop
from qspec.model.station import ServiceCentre

if TYPE_CHECKING:
    from qspec.simulation.build.flat_network import FlatNetwork


def with_copies(nodes: tuple[ServiceCentre, ...]) -> tuple[tuple[ServiceCentre, ...], list[int]]:
    """The nodes and then the further copies of those with shards, and for each the node that it is a copy of."""
    copies = [(index, number) for index, node in enumerate(nodes) for number in range(1, int(np.max(node.shards)))]
    added = (
        replace(nodes[index], name=f"{nodes[index].name} (shard {number + 1})", batch=None) for index, number in copies
    )
    return (*nodes, *added), [*range(len(nodes)), *(index for index, _ in copies)]


def at_copy(stop: Stop, node: int) -> Stop:
    """Customers come to the first copy, from where their tasks are sent to all."""
    return stop if node == stop.node else replace(stop, node=node, arrival=None)


@dataclass(frozen=True)
class ForkPoint:
    """A place where a job sends a task to each of some stops, and waits for them all."""

    stop: int
    branches: list[int]
    is_sharded: bool  # It comes in place of the visit to the stop, and not after it.


def fork_points(flat: "FlatNetwork") -> list[ForkPoint]:
    found = []
    for index in np.flatnonzero(flat.node_of < len(flat.network.nodes)).tolist():
        stop, chain = flat.stops[index], int(flat.chain_of[index])
        if flat.copies[stop.node] > 1:
            copies = np.flatnonzero(flat.original_of == stop.node).tolist()
            found.append(ForkPoint(index, [flat.stop_at[chain, node] for node in copies], is_sharded=True))
        if stop.fork:
            found.append(ForkPoint(index, [flat.stop_at[chain, node] for node in stop.fork], is_sharded=False))
    return found
