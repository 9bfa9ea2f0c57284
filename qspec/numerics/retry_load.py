"""The load that retries can bring, and whether that can keep a retry storm going.

Once a queue is so long that every attempt times out, each request makes all of its attempts. If the servers work on
them all and can't carry that much, the queue never shortens again, however light the load was before.
"""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.network import Network
from qspec.model.stability import overloaded
from qspec.numerics.traffic import Traffic, table


def loads_with_every_retry(network: Network) -> Floats:
    """In Erlangs, over (point, node)."""
    assert network.timeout is not None
    return Traffic(network).loads * table([1 + network.timeout.retries])


def retry_load(network: Network) -> Floats:
    """The highest utilization that such a load would offer, for each point. NaN if every station is a delay."""
    # Utilization counts servers that are down too.
    rooms = table([node.most_load / (node.failures.availability if node.failures else 1) for node in network.nodes])
    loads = loads_with_every_retry(network)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(rooms == np.inf, np.nan, np.where(loads > 0, loads / rooms, 0.0))
    return np.asarray(np.fmax.reduce(shares, axis=1))


def can_storm(network: Network) -> Mask:
    """Over (point, node)."""
    timeout = network.timeout
    if timeout is None or timeout.cancel:
        return np.zeros((1, len(network.nodes)), bool)
    most_loads = table([node.most_load for node in network.nodes])
    return np.asarray(overloaded(loads_with_every_retry(network), most_loads) & (table([timeout.retries]) > 0))
