"""The distribution of the FCFS wait for one server with Poisson arrivals, at one stable point.

The wait is the sum of three independent times: the work found (the Pollaczek-Khinchine transform, with a batch as one
job), the work of one's own batch in front, and with some probability the rest of a vacation.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.distributions import Distribution, Sample
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics.distributions import survival
from qspec.solvers.poisson.engine import batch_sizes
from qspec.solvers.poisson.engine.delays import (
    NO_DELAY,
    followed_by,
    followed_by_run,
    full_time,
    in_series,
    residual,
    run_complement,
    tail_of,
)
from qspec.solvers.poisson.engine.inversion import Contour, Tail
from qspec.solvers.poisson.engine.single_server import IdlePeriod, probability_of_waiting

_LEAST_SCV = 0.01 * (1 - 1e-9)


def has_invertible_sums(service: Distribution) -> Flag:
    """Whether the distribution of a sum of many service times can be computed.

    It can if they are constant, or variable enough for the sum to be smooth. Otherwise it has too many steps to invert.
    """
    return service.is_deterministic | (service.scv >= _LEAST_SCV) & (not isinstance(service, Sample))


def wait_and_sojourn(station: Station, idle_period: IdlePeriod) -> tuple[Tail, Tail]:
    service_time, load = station.service, station.offered_load
    spare, away = spare_servers(load, 1), idle_period.away
    service, rest_of_service = full_time(service_time), residual(service_time)
    if has_invertible_sums(service_time) and not service_time.is_deterministic:
        rest_of_service = replace(rest_of_service, tail=None)  # It has no corner, and inverting it is quicker.
    duration = station.vacation.duration if station.vacation else None
    rest_of_vacation = residual(duration) if duration else NO_DELAY
    ahead = batch_sizes.probabilities_over(station) / batch_sizes.batch_of(station).mean

    @cache
    def wait(contour: Contour) -> Number:
        own_batch = run_complement(ahead, service.complement(contour))
        rest_of_batch = load * in_series(rest_of_service.complement(contour), own_batch)
        found = rest_of_batch / (spare + rest_of_batch)
        return in_series(found, own_batch, away * rest_of_vacation.complement(contour))

    # Atoms and kinks come from finding at most one batch or one vacation in the way. Each such case has its
    # probability, the delay that is under way, and the probabilities of 0, 1, … whole services after that.
    ready = spare * (1 - away)
    cases = [
        (ready, NO_DELAY, ahead),
        (ready * load, rest_of_service, np.convolve(ahead, ahead)),
        (spare * away, rest_of_vacation, ahead),
    ]
    if service_time.is_deterministic:
        waits = [(probability, followed_by_run(delay, service_time.mean, run)) for probability, delay, run in cases]
        sojourns = [
            (probability, followed_by_run(delay, service_time.mean, np.append(0, run)))
            for probability, delay, run in cases
        ]
    else:
        single = [(probability * run[0], delay) for probability, delay, run in cases[1:]]
        waits = [(ready * ahead[1:2].sum(), service), *single]
        sojourns = [
            (ready * ahead[0], service),
            *((probability, followed_by(delay, service, service_time)) for probability, delay in single),
        ]

    waiting = probability_of_waiting(station, idle_period)
    scale = service_time.mean * (1 + batch_sizes.mean_ahead(station)) / spare + (
        away * duration.mean if duration else 0
    )
    staying = in_series(waiting, survival(service_time, 0))
    return (
        tail_of(wait, waiting, scale, waits),
        tail_of(lambda contour: in_series(wait(contour), service.complement(contour)), staying, scale, sojourns),
    )
