"""Erlang's loss and delay formulas, for any number of servers, whole or not.

B(c, a) = a^c e^-a / Γ(c + 1, a), which for a whole c is P(N = c) / P(N ≤ c) for a Poisson N of mean a.
"""

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.numerics.poisson import FAR_TAIL_SIGMAS, FRACTION_TERMS, float_arrays, log_poisson, upper_tail

_SCIPY_HOLDS_TO = 10_000  # servers
_LOG_NEGLIGIBLE = -45  # A Poisson term under e^-45 is lost in rounding when it is added to 1.


def erlang_b(servers: Number, load: Number) -> Number:
    """The share of arrivals that find all servers busy, where there is no room to wait. `load` is in Erlangs."""
    return _shaped(np.exp(log_erlang_b(servers, load)), servers, load)


@np.errstate(all="ignore")
def erlang_c(servers: Number, load: Number) -> Number:
    """The share of arrivals that wait, where there is no limit to the queue. It is 1 in overload."""
    blocked = np.exp(log_erlang_b(servers, load))
    waiting = np.where(np.less(load, servers), blocked / (1 - np.divide(load, servers) * (1 - blocked)), 1.0)
    return _shaped(np.where(np.equal(load, 0), 0.0, waiting), servers, load)


def log_erlang_b(servers: Number, load: Number) -> Floats:
    """log B, which stays finite where B itself underflows. A load of 0 gives −∞."""
    return log_full_and_empty(servers, load)[0]


@np.errstate(all="ignore")
def log_full_and_empty(servers: Number, load: Number) -> tuple[Floats, Floats]:
    """The logs of the probabilities that a loss system is full and that it is empty, as arrays of one shape.

    Both are a Poisson probability divided by P(N ≤ c). That sum comes from SciPy's incomplete gamma function where the
    load is near the number of servers, and from continued fractions in the far tails (DLMF §8.9).
    """
    servers, load = float_arrays(servers, load)
    log_term = log_poisson(servers, load)
    spare, margin = servers - load, FAR_TAIL_SIGMAS * np.sqrt(servers)
    heavy = -spare > margin + 2 * FAR_TAIL_SIGMAS
    light = (spare > margin) & (servers > _SCIPY_HOLDS_TO) & (servers < np.inf)
    usual = ~(heavy | light) & ((log_term > _LOG_NEGLIGIBLE) | (spare < margin))

    log_sum = np.zeros(servers.shape)
    log_sum[usual] = np.log(scipy.special.gammaincc(servers[usual] + 1, load[usual]))
    if light.any():
        log_sum[light] = np.log1p(-np.exp(log_term[light]) * np.expm1(upper_tail(servers[light], load[light])[0]))
    full, empty = log_term - log_sum, -load - log_sum
    if heavy.any():
        c, a = servers[heavy], load[heavy]
        full[heavy] = np.log1p((_idle_in_overload(c, a) - c) / a)
        empty[heavy] = full[heavy] - c * np.log(a) + scipy.special.gammaln(c + 1)
    full[servers == 0] = empty[servers == 0] = 0
    full[(load == 0) | (servers == np.inf)] = -np.inf
    return full, empty


def _idle_in_overload(servers: Floats, load: Floats) -> Floats:
    """The mean number of idle servers, by Legendre's continued fraction for Γ(c + 1, a)."""
    excess, fraction = load - servers, np.zeros(len(load))
    for term in range(FRACTION_TERMS, 0, -1):
        fraction = term * (servers + (1 - term)) / (excess + 2 * term + fraction)
    return fraction


def _shaped(result: Floats, servers: Number, load: Number) -> Number:
    return result if np.ndim(servers) or np.ndim(load) else result[0]
