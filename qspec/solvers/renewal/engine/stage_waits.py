"""The wait in PH/PH/c and PH/PH/c/K under FCFS, as a phase-type time.

While a customer waits all servers are busy, and the wait ends at the departure after those of everyone ahead.
Those ahead who need no time don't count.
"""

from dataclasses import replace

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.numerics.dense_chains import off_diagonal
from qspec.solvers.renewal.engine.outcome import Waits
from qspec.solvers.renewal.engine.phase_type import Phases
from qspec.solvers.renewal.engine.stage_levels import Servers

# Up to this many states, products of dense matrices are quick, and they don't mind stiff rates.
MOST_DENSE_STATES = 800
_NEGLIGIBLE = 1e-18


def waits_of(wait: Phases, service: Phases) -> Waits:
    return Waits(wait.survival, wait.then(service).survival)


def unlimited(servers: Servers, first: Floats, growth: Floats, followers: Floats, stretch: float) -> Waits:
    """Arrivals find k waiting with probabilities `first` × R^k, where R is `growth` and r = (I − R)⁻¹ 1 is `followers`.

    Then P(wait > t) = `first` × exp(T t) × r, with T = Q + R D for the servers' rates Q without a departure and D
    with one. Since T r = −D 1, scaling by r turns T into the generator of a phase-type time.
    """
    busy, instant = servers.all_busy, servers.service.at_zero
    if instant:
        passed = np.linalg.inv(np.eye(len(growth)) - instant * growth)
        first, growth, followers = first @ passed, (1 - instant) * growth @ passed, instant + (1 - instant) * followers
    moves = off_diagonal(busy.moves + growth @ busy.ends @ busy.starts) * followers / followers[:, None]
    wait = Phases(first * followers, moves / stretch, busy.ends.sum(axis=1) / followers / stretch)
    return waits_of(wait, servers.service)


def limited(servers: Servers, found: Floats) -> Waits:
    """`found[k]` holds the probabilities of joining behind k others in line, by the state of the servers."""
    busy = servers.all_busy
    beyond = np.cumsum(found.sum(axis=1)[::-1])
    found = found[: max(np.count_nonzero(beyond > _NEGLIGIBLE * beyond[-1]), 1)]
    if servers.service.at_zero:
        found = _thinned(found, servers.service.at_zero)
    sparse, places = scipy.sparse, len(found)
    moves = sparse.kron(sparse.eye_array(places), busy.moves, "csr")
    moves += sparse.kron(sparse.eye_array(places, k=-1), busy.ends @ busy.starts, "csr")
    exits = np.zeros(found.shape)
    exits[0] = busy.ends.sum(axis=1)
    wait = Phases(found.ravel(), sparse.csr_array(moves), exits.ravel())
    return waits_of(replace(wait, moves=moves.toarray()) if found.size <= MOST_DENSE_STATES else wait, servers.service)


def _thinned(found: Floats, instant: float) -> Floats:
    """The same probabilities when each of those ahead is left out with probability `instant`."""
    thinned = np.zeros_like(found)
    for probabilities in found[::-1]:
        thinned[1:] = instant * thinned[1:] + (1 - instant) * thinned[:-1]
        thinned[0] = instant * thinned[0] + probabilities
    return thinned
