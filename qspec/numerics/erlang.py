"""Erlang's loss and delay formulas, for any number of servers, whole or not.

B(c, a) = a^c e^-a / Γ(c + 1, a), which for a whole c is P(N = c) / P(N ≤ c) for a Poisson N of mean a.
"""

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.numerics.poisson import FAR, FRACTION_TERMS, float_arrays, log_poisson, upper_tail

_SCIPY_HOLDS_TO = 10_000  # servers
_LOG_UNSEEN = -45  # A Poisson term this small leaves no mark on a sum of 1.


def erlang_b(servers: Number, load: Number) -> Number:
    """The share of arrivals that find all servers busy, where there is no room to wait. `load` is in Erlangs."""
    return _shaped(np.exp(log_erlang_b(servers, load)), servers, load)


@np.errstate(all="ignore")
def erlang_c(servers: Number, load: Number) -> Number:
    """The share of arrivals that wait, where there is no limit to the line. It is 1 in overload."""
    blocked = np.exp(log_erlang_b(servers, load))
    waiting = np.where(np.less(load, servers), blocked / (1 - np.divide(load, servers) * (1 - blocked)), 1.0)
    return _shaped(np.where(np.equal(load, 0), 0.0, waiting), servers, load)


@np.errstate(all="ignore")
def log_erlang_b(servers: Number, load: Number) -> Floats:
    """log B, which holds where B itself underflows. No load is never blocked."""
    servers, load = float_arrays(servers, load)
    result = log_poisson(servers, load)
    spare, margin = servers - load, FAR * np.sqrt(servers)
    heavy = -spare > margin + 2 * FAR
    light = (spare > margin) & (servers > _SCIPY_HOLDS_TO)
    usual = ~(heavy | light) & ((result > _LOG_UNSEEN) | (spare <= margin))
    result[usual] -= np.log(scipy.special.gammaincc(servers[usual] + 1, load[usual]))
    if light.any():
        result[light] -= np.log1p(-np.exp(result[light]) * np.expm1(upper_tail(servers[light], load[light])[0]))
    if heavy.any():
        carried = servers[heavy] - _idle_in_overload(servers[heavy], load[heavy])
        result[heavy] = np.log1p(-carried / load[heavy])
    result[(load == 0) | (servers == np.inf)] = -np.inf
    return np.minimum(result, 0, out=result)


def _idle_in_overload(servers: Floats, load: Floats) -> Floats:
    """The mean number of idle servers, by Legendre's continued fraction for Γ(c + 1, a)."""
    excess, fraction = load - servers, np.zeros(len(load))
    for term in range(FRACTION_TERMS, 0, -1):
        fraction = term * (servers + (1 - term)) / (excess + 2 * term + fraction)
    return fraction


def _shaped(result: Floats, servers: Number, load: Number) -> Number:
    return result if np.ndim(servers) or np.ndim(load) else result[0]
