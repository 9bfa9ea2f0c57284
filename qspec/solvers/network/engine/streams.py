"""The flows between the stops of all open classes, as the decomposition sees them."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics.routing import RoutingMatrix, sum_by
from qspec.numerics.traffic import ChainTraffic, table
from qspec.solvers.network.engine.layout import Layout, side_by_side


@dataclass(frozen=True)
class Streams:
    """A repeat visit that follows at once counts as part of one long visit, so no edge leads back to its own stop."""

    routing: RoutingMatrix
    flows: Floats
    outside_excess: Floats  # Flow × (SCV − 1) of the outside arrivals at each stop.

    @classmethod
    def of(cls, layout: Layout) -> "Streams":
        each = [_by_visits(chain) if chain.chain.by_visits else _by_routes(chain) for chain in layout.traffic.chains]
        starts = np.searchsorted(layout.chain_of, np.arange(len(each)))
        routing = RoutingMatrix(
            len(layout.stops),
            np.concatenate([one.routing.sources + start for one, start in zip(each, starts, strict=True)]),
            np.concatenate([one.routing.targets + start for one, start in zip(each, starts, strict=True)]),
            side_by_side([one.routing.probabilities for one in each]),
        )
        flows, excess = side_by_side([one.flows for one in each]), side_by_side([one.outside_excess for one in each])
        return cls(routing, flows, excess)


def _by_routes(chain: ChainTraffic) -> Streams:
    given = chain.routing
    again = given.sources == given.targets
    moving_on = 1 - sum_by(given.probabilities[:, again], given.sources[again], given.stops)
    onward = given.probabilities / moving_on[:, given.sources]
    excess = table([stop.arrival.scv - 1 if stop.arrival else 0 for stop in chain.chain.stops])
    routing = RoutingMatrix(given.stops, given.sources[~again], given.targets[~again], onward[:, ~again])
    return Streams(routing, chain.flows * moving_on, chain.outside * excess)


def _by_visits(chain: ChainTraffic) -> Streams:
    """Customers take the stops in order, and skip each as often as its visits fall short of 1, as when simulated."""
    entered, stops = np.minimum(chain.visits, 1), len(chain.nodes)

    def first_entered(start: int) -> Floats:
        skipped = np.cumprod(1 - entered[:, start:], axis=1)
        return np.asarray(entered[:, start:] * np.hstack([np.ones((len(entered), 1)), skipped])[:, :-1])

    onward = [first_entered(source + 1) for source in range(stops)]
    taken = [np.flatnonzero(probabilities.any(axis=0)) for probabilities in onward]
    routing = RoutingMatrix(
        stops,
        np.repeat(np.arange(stops), list(map(len, taken))),
        np.concatenate([source + 1 + steps for source, steps in enumerate(taken)]),
        np.hstack([probabilities[:, steps] for probabilities, steps in zip(onward, taken, strict=True)]),
    )
    excess = table([chain.chain.arrival.scv - 1 if chain.chain.arrival else 0])
    return Streams(routing, chain.rate * entered, chain.rate * first_entered(0) ** 2 * excess)
