"""The distribution of the FCFS wait for one server with Poisson arrivals, at one stable point.

The wait is the sum of three independent times: the work found (the Pollaczek-Khinchine transform, with a batch as one
job), the work of one's own batch in front, and with some chance the rest of a vacation.
"""

from functools import cache

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.distributions import Distribution, Sample
from qspec.model.station import Station
from qspec.numerics.delays import Delay, followed_by, in_series, residual, tail_of, whole
from qspec.numerics.inversion import Contour, Tail
from qspec.numerics.laws import survival
from qspec.numerics.recurrences import sums_from
from qspec.solvers.poisson import batch_sizes
from qspec.solvers.poisson.single_server import TimeOff, chance_of_waiting
from qspec.solvers.stability import spare_servers

LEAST_SMOOTH_SCV = 0.01


def is_smooth(service: Distribution) -> Flag:
    """Whether a long run of services blurs. If not, its distribution has more steps than an inversion can follow."""
    return (service.scv >= LEAST_SMOOTH_SCV * (1 - 1e-9)) & (not isinstance(service, Sample))


def wait_and_stay(station: Station, time_off: TimeOff) -> tuple[Tail, Tail]:
    law, load = station.service, station.offered_load
    spare, away = spare_servers(load, 1), time_off.away
    service, rest_of_service = whole(law), residual(law)
    duration = station.vacation.duration if station.vacation else None
    rest_of_vacation = residual(duration) if duration else Delay(lambda contour: 0, None)
    ahead = batch_sizes.chances_over(station) / batch_sizes.batch_of(station).mean
    more_ahead = sums_from(ahead)[1:]

    @cache
    def wait(contour: Contour) -> Number:
        one = service.complement(contour)
        own_batch = one * np.polyval(more_ahead[::-1], 1 - one)
        rest_of_batch = load * in_series(rest_of_service.complement(contour), own_batch)
        found = rest_of_batch / (spare + rest_of_batch)
        return in_series(found, own_batch, away * rest_of_vacation.complement(contour))

    # The ways in which a wait is a single time, which are where its distribution has corners.
    first, second = ahead[0], ahead[1:2].sum()
    at_once = spare * (1 - away)
    single = [(at_once * load * first**2, rest_of_service), (spare * away * first, rest_of_vacation)]
    waits = [*single, (at_once * second, service)]
    stays = [(at_once * first, service), *((chance, followed_by(delay, service, law)) for chance, delay in single)]

    waiting = chance_of_waiting(station, time_off)
    scale = law.mean * (1 + batch_sizes.mean_ahead(station)) / spare + (away * duration.mean if duration else 0)
    staying = in_series(waiting, survival(law, 0))
    return (
        tail_of(wait, waiting, scale, waits),
        tail_of(lambda contour: in_series(wait(contour), service.complement(contour)), staying, scale, stays),
    )
