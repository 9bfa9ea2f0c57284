"""G/G/c from the means and SCVs of its inter-arrival and service times.

Loads are in Erlangs and below `servers`, and all arguments broadcast. With a and s the SCVs of arrivals and service,

    P(wait)      = C(servers / z, load / z),   z = (a + s) / (1 + s),
    E[wait | >0] = mean service × (a + s) / (2 × (servers − load)).

The first is Erlang's C under Hayward's scaling by the peakedness z, and the second is Kingman's heavy-traffic limit.
Their product is exact for M/M/c, for M/G/1 and in the limit of full load.
"""

from typing import NamedTuple

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.numerics.erlang import erlang_c

# The weights in `likely_factor`, rounded up from the least that cover simulations of random stations with gamma times.
# benchmarks/approximations.py checks them on other points.
_SMOOTH_ARRIVALS, _BURSTY_ARRIVALS, _BURSTY_AND_IDLE, _SERVICE = 0.42, 0.03, 0.4, 0.1


class Waits(NamedTuple):
    probability: Number
    mean: Number  # In mean service times.


@np.errstate(all="ignore")
def approximate_waits(servers: Number, load: Number, spare: Number, arrival_scv: Number, service_scv: Number) -> Waits:
    """`spare` is servers − load. An infinite variance leaves both unknown, unless the lower bound settles the mean."""
    # The floor keeps the scaled number of servers finite. At so low a peakedness nobody waits below full load.
    peakedness = np.maximum((arrival_scv + service_scv) / (1 + service_scv), 1e-12)
    probability = erlang_c(servers / peakedness, load / peakedness)
    probability = np.where(np.isinf(arrival_scv + service_scv), np.nan, probability)
    probability = np.where(np.equal(load, 0) | np.isinf(spare), 0.0, probability)
    low, high = wait_bounds(servers, load, spare, arrival_scv, service_scv)
    mean = np.clip(probability * (arrival_scv + service_scv) / (2 * spare), low, high)
    return Waits(probability, np.where(low == np.inf, np.inf, mean))


@np.errstate(all="ignore")
def likely_factor(
    servers: Number,
    load: Number,
    probability: Number,
    scvs: tuple[Number, Number],
    are_gamma: tuple[Flag, Flag],
) -> Number:
    """The factor by which the mean wait may be off, either way. The pairs are of arrivals and of service.

    The error grows with the distance from the models where the formula is exact, and with how rare waiting is. A shape
    other than gamma counts as the greatest distance, whatever its SCV.
    """
    arrival_scv, service_scv = scvs
    smooth = np.where(are_gamma[0], np.maximum(1 - arrival_scv, 0), 1)
    bursty = np.where(are_gamma[0], np.maximum(arrival_scv - 1, 0) / (arrival_scv + 1), 1)
    service = np.where(are_gamma[1], np.abs(service_scv - 1) / (service_scv + 1), 2) * (1 - 1 / servers)
    rarity = -np.log(np.maximum(probability, 1e-300))
    by_rarity = _SMOOTH_ARRIVALS * smooth + _BURSTY_ARRIVALS * bursty + _SERVICE * service
    factor = np.exp(by_rarity * rarity + _BURSTY_AND_IDLE * bursty * (1 - load / servers))
    never_waits = (arrival_scv + service_scv == 0) | np.equal(load, 0) | np.isinf(servers)
    return np.where(never_waits, 1.0, factor)


def wait_bounds(
    servers: Number, load: Number, spare: Number, arrival_scv: Number, service_scv: Number
) -> tuple[Number, Number]:
    """Bounds on the mean wait under FCFS for every pair of distributions with these moments, in mean service times.

    Below: c servers hold at least as much work as one that is c times as fast (Brumelle 1971), and that one's mean
    wait is at least (ρ(1 + s) − 1) / (2(1 − ρ)) of its service times (Ott 1987).
    Above: dealing customers to the servers in turn can only lengthen the mean wait (Wolff 1977, 1987). Each server is
    then a G/G/1 whose arrivals have SCV a / c, to which Daley's bound (1977) applies.
    """
    low = ((1 + service_scv) * (1 - spare) - 1) / (2 * spare)
    high = ((2 - load / servers) * arrival_scv + load * service_scv) / (2 * spare)
    return np.fmax(low, 0), high
