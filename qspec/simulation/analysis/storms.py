"""Queues that swamp their clients: so long that every attempt in them times out. With retries, that is a storm."""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.numerics.retry_load import can_storm
from qspec.simulation.build.flat_network import FlatNetwork

# The queue holds this many timeouts' worth of work, so that chance lets no attempt through in time.
_TIMEOUTS_OF_WORK = 2
_LONGEST = 400_000
_NEARLY = 0.9


def swamping_lengths(flat: FlatNetwork) -> Floats:
    """For each stop. It is 0 in a model without timeouts."""
    timeout = flat.network.timeout
    if timeout is None:
        return np.zeros(len(flat.stops))
    shortest = np.full(len(flat.nodes), np.inf)
    np.minimum.at(shortest, flat.node_of, np.where(flat.service[0] > 0, flat.service[0], np.inf))
    served_in_time = np.nan_to_num(timeout.after.mean * flat.by_rule("most_load") / shortest)
    return np.asarray(_TIMEOUTS_OF_WORK * np.minimum(served_in_time, _LONGEST / _TIMEOUTS_OF_WORK)[flat.node_of])


def storm_prone(flat: FlatNetwork) -> Mask:
    """The stops at which retries can make the queue grow without end."""
    nodes = can_storm(flat.network)[0, flat.original_of] & ~flat.by_rule("is_bounded")
    return np.asarray(nodes[flat.node_of] & (flat.patience[0] == np.inf) & (flat.flows[0] > 0))


def reached(flat: FlatNetwork, counts: Floats, lengths: Floats) -> Mask:
    """Where the queue of a stop's priority has come close to a length, in any row of counts over the stops."""
    queues = flat.node_of * (flat.levels.max() + 1) + flat.levels[0]
    longest = np.max([np.bincount(queues, row) for row in counts], axis=0)
    return np.asarray((lengths > 0) & (longest[queues] >= _NEARLY * lengths))
