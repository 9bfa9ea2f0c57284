"""The wait in PH/PH/c and PH/PH/c/K under FCFS, as a phase-type time (Asmussen and Møller, 2001).

While a customer waits all servers are busy, and the wait ends at the departure after those of everyone ahead.
Those ahead who need no time don't count.
"""

from dataclasses import replace

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.numerics.dense_chains import off_diagonal
from qspec.solvers.renewal.engine.outcome import Waits
from qspec.solvers.renewal.engine.ph_levels import ServerStates
from qspec.solvers.renewal.engine.phase_type import Phases

# Up to this many states, products of dense matrices are quick, and they don't mind stiff rates.
MOST_DENSE_STATES = 800
_NEGLIGIBLE = 1e-18


def waits_of(wait: Phases, service: Phases) -> Waits:
    """The tails of a wait, and of that wait plus an independent service."""
    return Waits(wait.survival, wait.then(service).survival)


def unlimited(
    servers: ServerStates, first: Floats, rate_matrix: Floats, geometric_sum: Floats, wait_scale: float
) -> Waits:
    """The waits without a limit on the queue. Vectors and matrices are over the states of the c busy servers.

    An arrival finds all servers busy and k waiting with probabilities `first` × Rᵏ, where R is `rate_matrix`, and r =
    (I − R)⁻¹ 1 is `geometric_sum`. Then P(wait > t) = `first` × exp(T t) × r, with T = Q + R D for the servers' rates Q
    without a departure and D with one. Since T r = −D 1, scaling by r turns T into the generator of a phase-type time.
    That time is multiplied by `wait_scale`.
    """
    busy, zero_service = servers.all_busy, servers.service.at_zero
    if zero_service:
        passed = np.linalg.inv(np.eye(len(rate_matrix)) - zero_service * rate_matrix)
        first, rate_matrix, geometric_sum = (
            first @ passed,
            (1 - zero_service) * rate_matrix @ passed,
            zero_service + (1 - zero_service) * geometric_sum,
        )
    moves = off_diagonal(busy.moves + rate_matrix @ busy.ends @ busy.starts) * geometric_sum / geometric_sum[:, None]
    wait = Phases(first * geometric_sum, moves / wait_scale, busy.ends.sum(axis=1) / geometric_sum / wait_scale)
    return waits_of(wait, servers.service)


def limited(servers: ServerStates, found: Floats) -> Waits:
    """The waits with a finite queue, from a chain whose state is the number ahead and the state of the servers.

    `found[k, i]` is the probability of joining behind k others in the queue, with the servers in state i.
    """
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


def _thinned(found: Floats, zero_service: float) -> Floats:
    """The same probabilities when each of those ahead is left out with probability `zero_service`."""
    thinned = np.zeros_like(found)
    for probabilities in found[::-1]:
        thinned[1:] = zero_service * thinned[1:] + (1 - zero_service) * thinned[:-1]
        thinned[0] = zero_service * thinned[0] + probabilities
    return thinned
