"""G/G/c from the means and SCVs of its inter-arrival and service times.

Loads are in Erlangs and below `servers`, and all arguments broadcast. With a and s the SCVs of arrivals and service,

    P(wait)      = C(servers / z, load / z) ^ exp(h),   z = (a + s) / (1 + s),
    E[wait | >0] = mean service × (a + s) / (2 × (servers − load)) × exp(g).

The first is Erlang's C under Hayward's scaling by the peakedness z, and the second is Kingman's heavy-traffic limit.
The corrections h and g are fitted to exact results for Erlang, constant and balanced hyperexponential times by
benchmarks/two_moment_fit.py. Every term of theirs is bounded, and is 0 for M/M/c and for M/G/1. Those of g also
vanish at full load, where C is 1.
"""

from typing import NamedTuple

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.numerics.erlang import erlang_c
from qspec.numerics.poisson import float_arrays

# A row for each of `Terms.shape`. The columns are h's for `Terms.for_probability`, then g's for `Terms.for_length`.
FITTED = (
    (-0.157, -0.036, 0.421, 0.358, -0.634, 0.0, -0.127, 0.342),
    (-0.291, -0.454, 0.436, 2.061, -0.53, -2.316, 0.218, -0.157),
    (-0.239, 0.13, -0.467, -1.021, 0.395, 1.815, 0.044, -0.219),
    (-0.048, 0.266, -0.17, -1.153, 0.251, 0.961, 0.334, 1.024),
    (-0.321, 0.264, 0.057, -0.283, -0.344, -0.394, 0.096, -0.096),
    (0.071, -0.411, 0.347, -0.023, -0.079, -0.029, 0.134, -0.242),
    (-0.089, -0.287, 0.124, 0.21, -0.159, -0.644, -0.051, 0.173),
    (-0.199, -0.305, 0.507, -0.105, 0.175, -0.022, 0.066, 0.125),
    (-0.196, -0.074, 0.241, 0.464, -0.205, -0.639, -0.361, -2.124),
    (0.095, -0.153, 0.049, -0.123, -0.301, -0.53, -0.186, -1.214),
)

# Enough to hide Python's overhead, and few enough for the terms to stay in the cache.
_POINTS_AT_ONCE = 16_384


class Terms(NamedTuple):
    """The uncorrected P(wait), and the terms of the corrections h and g, each of shape (terms, points)."""

    plain_probability: Floats
    shape: Floats
    for_probability: Floats
    for_length: Floats


def terms(servers: Floats, load: Floats, arrival_scv: Floats, service_scv: Floats) -> Terms:
    # The floor keeps the scaled number of servers finite. At so low a peakedness nobody waits below full load.
    peakedness = np.maximum((arrival_scv + service_scv) / (1 + service_scv), 1e-12)
    probability = erlang_c(servers / peakedness, load / peakedness)
    arrival, service = (arrival_scv - 1) / (arrival_scv + 1), (service_scv - 1) / (service_scv + 1)
    bursty, smooth = np.maximum(arrival, 0), np.minimum(arrival, 0)
    varied, steady = np.maximum(service, 0), np.minimum(service, 0)
    pooling, idle = 1 - 1 / np.sqrt(servers), 1 - load / servers
    # Spare servers in standard deviations of the load, squeezed to lie between 0 and 1.
    margin = 1 / (1 + 2 / (idle * np.sqrt(servers / peakedness)))
    shape = [one * other for one in (bursty, smooth) for other in (1, one, varied, steady)]
    return Terms(
        probability,
        np.array([*shape, pooling * service, pooling * service * service]),
        np.array([np.ones(len(idle)), pooling, pooling * pooling, idle * idle]),
        np.array([idle, idle * idle, 1 - probability, margin * margin]),
    )


@np.errstate(all="ignore")
def probability_and_factor(
    servers: Number, load: Number, arrival_scv: Number, service_scv: Number
) -> tuple[Number, Number]:
    """P(wait), and the mean wait of those who wait in units of mean service / (servers − load)."""
    shape = np.broadcast(servers, load, arrival_scv, service_scv).shape
    columns = [column.ravel() for column in float_arrays(servers, load, arrival_scv, service_scv)]
    probability, factor = np.empty((2, len(columns[0])))
    fitted = np.array(FITTED).T
    for first in range(0, len(probability), _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        parts = terms(*(column[some] for column in columns))
        for_probability, for_length = np.split(fitted @ parts.shape, 2)
        probability[some] = parts.plain_probability ** np.exp(
            np.einsum("tp,tp->p", for_probability, parts.for_probability)
        )
        factor[some] = np.exp(np.einsum("tp,tp->p", for_length, parts.for_length))
    probability[np.isinf(columns[2] + columns[3])] = np.nan  # An infinite variance says nothing of how many wait.
    return probability.reshape(shape)[()], factor.reshape(shape)[()] * np.add(arrival_scv, service_scv) / 2


def wait_probability(servers: Number, load: Number, arrival_scv: Number, service_scv: Number) -> Number:
    return probability_and_factor(servers, load, arrival_scv, service_scv)[0]


@np.errstate(all="ignore")
def mean_wait(servers: Number, load: Number, mean_service: Number, arrival_scv: Number, service_scv: Number) -> Number:
    """An infinite SCV gives an infinite wait, which is true of one server's service and only cautious otherwise."""
    probability, factor = probability_and_factor(servers, load, arrival_scv, service_scv)
    spare = np.subtract(servers, load)
    wait = np.clip(probability * factor / spare, *wait_bounds(servers, load, spare, arrival_scv, service_scv))
    wait = np.where(np.isinf(np.add(arrival_scv, service_scv)), np.inf, wait)
    return np.where(np.equal(load, 0) | np.isinf(servers), 0.0, wait * mean_service)[()]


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
