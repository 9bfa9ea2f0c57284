"""The FCFS wait in MAP/PH/c without a limit on the queue, as a phase-type time (Asmussen and Møller, 2001).

While all servers are busy, follow the age of the customer who started last, the servers' state, and the arrivals' phase
just after that customer came. The age grows at rate 1 while the servers move by S0. When a service ends and the next
starts (S1), it falls by a time between arrivals. Its density is x exp(T t), where x is the rate of arrivals that take
the last free server (Sengupta, 1989). With every matrix extended to all states by a Kronecker product,

    T = S0 + Y D1 S1,    Y = ∫ exp(T u) exp(D0 u) du,    so that    S0 Y + Y D0 + Y D1 S1 Y + I = 0.

Newton's method from 0 rises to the least solution of this Riccati equation. Services start after a wait of t at the
rate x exp(T t) Y D1 S1 1.

With exponential service at rate μ the QBD's own rate matrix R will do. With s = Σ πₙ over the levels from c on and
d = D1 1, P(wait > t) = s exp(cμ (R − I) t) d / λ (Neuts, 1981).
"""

import numpy as np

from qspec.errors import SolverError
from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.numerics.dense_chains import off_diagonal
from qspec.numerics.qbd import Stationary
from qspec.solvers.bursty.engine.levels import Chain, kron
from qspec.solvers.renewal.engine.phase_type import Phases

_MOST_STEPS = 100
_CONVERGED, _NEARLY_CONVERGED = 1e-14, 1e-7
# The mean of this wait must agree with that of the QBD, which was found in another way.
_AGREEMENT = 1e-5


def unlimited_wait(chain: Chain, solved: Stationary, p_wait: float, mean_wait: float) -> Phases:
    busy = chain.servers.all_busy
    if len(busy.moves) == 1:
        return _with_exponential_service(chain, solved, p_wait)
    same_phase, same_servers = np.eye(len(chain.d0)), np.eye(len(busy.moves))
    serving = kron(same_phase, busy.moves - np.diag(busy.moves.sum(axis=1) + busy.ends.sum(axis=1)))
    silent = kron(chain.d0 - np.diag(chain.d0.sum(axis=1) + chain.d1.sum(axis=1)), same_servers)
    following = kron(chain.d1, busy.ends @ busy.starts)
    returns = np.maximum(_riccati(serving, silent, following) @ following, 0)
    generator, starting = serving + returns, returns.sum(axis=1)
    # Scaling each state by the starts that are still to come from it makes T the generator of a phase-type time.
    to_come = np.linalg.solve(-generator, starting)
    start = solved.boundary[-2] @ kron(chain.d1, busy.starts) * to_come
    if not start.any():
        return Phases(start, np.zeros_like(generator), np.ones(len(start)))
    start *= p_wait / start.sum()
    mean = start / to_come @ np.linalg.solve(-generator, to_come)
    if not (to_come.min() > 0 and abs(mean - mean_wait) <= _AGREEMENT * mean_wait + 1e-200):
        raise SolverError("The distribution of waits lost accuracy: the load is too near full, or a regime too long.")
    return Phases(start, off_diagonal(generator) * to_come / to_come[:, None], starting / to_come)


def _with_exponential_service(chain: Chain, solved: Stationary, p_wait: float) -> Phases:
    """Since s (I − R) is the vector of level c, the transpose scaled by s is a generator that needs no subtraction."""
    assert solved.rate_matrix is not None
    rate, first = chain.servers.all_busy.ends.item(), solved.boundary[-1]
    all_busy = first + solved.repeating_sums[0]
    kept = all_busy > 0
    start, weights = (all_busy * chain.d1.sum(axis=1))[kept], all_busy[kept]
    moves = off_diagonal(solved.rate_matrix[np.ix_(kept, kept)].T * weights / weights[:, None])
    return Phases(start * (p_wait / start.sum()), rate * moves, rate * first[kept] / weights)


def _riccati(left: Floats, right: Floats, middle: Floats) -> Floats:
    """The least non-negative Y with left Y + Y right + Y middle Y + I = 0."""
    solution, change = np.zeros_like(left), np.inf
    for _ in range(_MOST_STEPS):
        returns = solution @ middle
        residual = (left + returns) @ solution + solution @ right + np.eye(len(left))
        step = scipy.linalg.solve_sylvester(left + returns, right + middle @ solution, -residual)
        solution = solution + step
        before, change = change, np.abs(step).max() / solution.max()
        if change < _CONVERGED or before <= change < _NEARLY_CONVERGED:
            break
    return solution
