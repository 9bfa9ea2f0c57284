"""G/G/c from the means and SCVs of its gaps and service times. Loads are in Erlangs and below `servers`."""

import numpy as np

from qspec.model.batch import Number
from qspec.numerics.erlang import erlang_c


def mean_wait(servers: Number, load: Number, mean_service: Number, arrival_scv: Number, service_scv: Number) -> Number:
    """Allen and Cunneen's approximation."""
    chance = wait_chance(servers, load, arrival_scv, service_scv)
    return chance * mean_service * (arrival_scv + service_scv) / (2 * np.subtract(servers, load))


def wait_chance(servers: Number, load: Number, arrival_scv: Number, service_scv: Number) -> Number:
    return erlang_c(servers, load)
