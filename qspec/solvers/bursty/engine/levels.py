"""The quasi-birth-death process (QBD) of MAP/PH/c/K, with exponential patience if service is exponential.

The level is the number in the system. A state within it is the arrivals' phase (the outer index) and how many servers
are in each phase of service (the inner one). With S0 the servers' moves between phases, a level's blocks are

    up = D1 ⊗ (a service starts, if a server is free),   local = D0 ⊕ S0,   down = I ⊗ (a service ends, and one starts).

Arrivals are not Poisson, so they don't see time averages: they find a state at the rate π × (D1 1) of its phase.
"""

from dataclasses import dataclass, replace

import numpy as np

from qspec.model.arrivals import MarkovianArrivals
from qspec.model.batch import Floats, Number
from qspec.model.distributions import exponential
from qspec.model.station import Station
from qspec.numerics import qbd
from qspec.solvers.renewal.engine.ph_levels import ServerStates
from qspec.solvers.renewal.engine.phase_type import Phases

# States are left out below a probability of exp(−depth). Where that makes a wait or a loss 0, they are kept until they
# underflow, so that a search can tell that a target of 0 is never really met.
_NEGLIGIBLE, _UNDERFLOW = 70, 500


def arrivals_of(station: Station) -> MarkovianArrivals:
    assert isinstance(station.arrival, MarkovianArrivals)
    return station.arrival


def _far_above(mean: Number, depth: Number) -> Number:
    """How far a Poisson count can exceed its mean, but for a probability of exp(−depth), by Bernstein's inequality."""
    return np.ceil(np.sqrt(2 * depth * mean) + 2 * depth / 3)


def servers_used(station: Station) -> Number:
    """The servers that are ever busy. Poisson arrivals at the peak rate would keep at least as many busy."""
    peak_load = arrivals_of(station).peak_rate * station.service.mean
    return np.minimum(station.servers, np.ceil(peak_load) + _far_above(peak_load, _UNDERFLOW))


def places_used(station: Station) -> Number:
    """The longest queue that occurs. With patience, that of Erlang A at the peak rate bounds it."""
    places = np.where(servers_used(station) < station.servers, 0, station.capacity - station.servers)[()]
    if station.patience is None:
        return places
    peak, service_rate = arrivals_of(station).peak_rate, station.servers / station.service.mean
    likeliest = np.maximum(peak - service_rate, 0) * station.patience.mean
    depth = np.where(station.capacity < np.inf, _UNDERFLOW, _NEGLIGIBLE)[()]
    geometric = np.where(peak < service_rate, depth / np.log(service_rate / peak), np.inf)
    longest = np.fmin(likeliest + _far_above(peak * station.patience.mean, depth), geometric + 1)
    return np.fmin(places, np.ceil(longest))


@dataclass(frozen=True)
class Chain:
    """One station's QBD. Servers and places that are never used are left out."""

    d0: Floats
    d1: Floats
    servers: ServerStates
    places: float
    abandonment: float  # The rate for each waiting customer.

    @classmethod
    def of(cls, station: Station) -> "Chain":
        service = exponential(station.service.mean) if station.service.is_exponential else station.service
        servers = ServerStates(Phases.of(service), int(servers_used(station)))
        abandonment = station.patience.rate if station.patience else 0.0
        return cls(*arrivals_of(station).matrices(), servers, float(places_used(station)), abandonment)

    def level(self, present: int) -> qbd.Level:
        count, busy = self.servers.count, self.servers.busy(present)
        same_phase, same_servers = np.eye(len(self.d0)), np.eye(len(busy.moves))
        ends = busy.ends
        if present > count:
            ends = ends @ busy.starts + (present - count) * self.abandonment * same_servers
        return qbd.Level(
            down=kron(same_phase, ends) if present else None,
            local=kron(self.d0, same_servers) + kron(same_phase, busy.moves),
            up=kron(self.d1, self.servers.busy(present + 1).starts if present < count else same_servers),
        )

    def solve(self) -> qbd.Stationary:
        count = self.servers.count
        if self.places == np.inf:
            return qbd.solve_infinite(map(self.level, range(count + 1)), self.level(count + 1))
        last = count + int(self.places)
        top = self.level(last)
        assert top.up is not None
        top = replace(top, local=top.local + top.up, up=None)  # A blocked arrival still changes the phase.
        differing = last if self.abandonment else min(count + 1, last)
        return qbd.solve_finite(map(self.level, range(differing)), top, self.level(count + 1), last - differing)

    def arrivals(self, vector: Floats) -> Floats:
        """The rate of arrivals that find the servers in each state, from the probabilities of a level's states."""
        return np.asarray(self.d1.sum(axis=1) @ vector.reshape(len(self.d1), -1))


def kron(outer: Floats, inner: Floats) -> Floats:
    """The Kronecker product of two matrices. For small ones it is ten times as fast as NumPy's."""
    return (outer[:, None, :, None] * inner[:, None, :]).reshape(len(outer) * len(inner), -1)
