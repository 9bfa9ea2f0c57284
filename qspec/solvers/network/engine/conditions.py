"""The conditions of product form (Baskett, Chandy, Muntz and Palacios), checked at each point."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.distributions import Distribution
from qspec.model.features import Feature
from qspec.numerics.traffic import table
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.solver import Objection

# The features that a network without blocking or abandonment may have.
LOSSLESS = frozenset(
    {
        Feature.GENERAL_ARRIVALS,
        Feature.GENERAL_SERVICE,
        Feature.UNKNOWN_SHAPE,
        Feature.MANY_SERVERS,
        Feature.INFINITE_SERVERS,
        Feature.NO_SERVERS,
        Feature.CLASSES,
        Feature.LCFS,
        Feature.SIRO,
        Feature.PS,
        Feature.OPEN_CLASS,
    }
)

_SAME_MEAN = 1e-12


def product_form_objections(layout: Layout) -> Iterator[Objection]:
    """An objection for each condition that is broken, naming the first station that breaks it.

    Stops that are unused or have no steady state break no condition. Finding those takes the traffic equations, so they
    are solved only if some stop would otherwise break one.
    """
    if not any(broken.any() for broken, _ in _breaches(layout, np.ones((1, len(layout.stops)), bool))):
        return
    for broken, reason in _breaches(layout, layout.used & ~layout.at_stops(layout.halted)):
        if broken.any():
            first = layout.nodes[layout.node_of[broken.any(axis=0).argmax()]]
            yield Objection(layout.problem.spread(broken.any(axis=1)) > 0, f"{reason} (at {first.name})")


def deterministic_objections(layout: Layout) -> Iterator[Objection]:
    """With constant inter-arrival and service times, a load of exactly the servers need not be an overload."""
    paced = table([arrival is not None and arrival.is_deterministic for arrival in _arrivals(layout)]).any(axis=1)
    if paced.any():
        just_full = layout.overloaded & (layout.traffic.loads == layout.servers) & (layout.per_node(layout.scv) == 0)
        yield Objection(layout.problem.spread(paced & just_full.any(axis=1)) > 0, "fixed times at exactly full load")


def breaks_product_form(layout: Layout) -> Mask:
    """The points at which the network does not have product form."""
    broken = np.zeros(layout.problem.size, bool)
    for objection in product_form_objections(layout):
        broken |= objection.where
    return broken


def never_waits(layout: Layout) -> Mask:
    """Nodes with a server for everyone who can come."""
    crowd = np.where(layout.is_closed, layout.populations, np.inf)
    return np.asarray(layout.servers >= layout.per_node(crowd[:, layout.chain_of]))


def _arrivals(layout: Layout) -> list[Distribution | None]:
    return [stop.arrival or chain.arrival for chain in layout.chains for stop in chain.stops]


def _breaches(layout: Layout, counted: Mask) -> Iterator[tuple[Mask, str]]:
    queued = counted & layout.at_stops(~layout.is_shared & ~never_waits(layout))
    exponential = table([stop.service.is_exponential for stop in layout.stops]) > 0
    yield queued & ~exponential & (layout.service > 0), "non-exponential service at a station with a line"
    if len(layout.chains) > 1:
        common: Floats = layout.at_stops(layout.node_mean(layout.service, queued))
        differs = np.abs(layout.service - common) > _SAME_MEAN * common
        yield queued & differs, "classes that wait in one line for different mean services"
    general = table([one is not None and ~one.is_exponential & (one.rate > 0) for one in _arrivals(layout)])
    yield counted & (general > 0), Feature.GENERAL_ARRIVALS.value
