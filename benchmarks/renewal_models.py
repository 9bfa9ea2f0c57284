"""Stations for the benchmarks of general arrivals, each with a mean service time of 1."""

from math import comb
from typing import Any

import numpy as np

from qspec.model.batch import Floats
from qspec.model.distributions import BalancedHyperexponential, Distribution, Gamma
from qspec.model.problem import Measure, MethodChoice, Problem
from qspec.model.station import Station, Stream


def two_moment_ph(mean: float, scv: float) -> Distribution:
    """Constant or Erlang up to an SCV of 1, and balanced hyperexponential above."""
    family = Gamma if scv <= 1 else BalancedHyperexponential
    return family(np.float64(mean), np.float64(scv))


def problem_of(
    arrival: Distribution, service: Distribution, servers: float, method: MethodChoice = "exact", **measure: Any
) -> Problem[Station]:
    station = Station((Stream(arrival, service),), servers=np.float64(servers))
    return Problem(station, measure=Measure(**measure), method=method)


def ph_problem(
    servers: float, utilization: float, arrival_scv: float, service_scv: float, **options: Any
) -> Problem[Station]:
    return problem_of(
        two_moment_ph(1 / (servers * utilization), arrival_scv), two_moment_ph(1, service_scv), servers, **options
    )


def level_size(servers: float, arrival_scv: float, service_scv: float) -> int:
    """States for each number in the system. A constant time counts as one phase."""
    arrival, service = (int(two_moment_ph(1, scv).phases) if scv else 1 for scv in (arrival_scv, service_scv))
    return arrival * comb(int(servers) + service - 1, service - 1)


def summary(found: Floats, expected: Floats) -> list[str]:
    """The median, the 90th percentile and the largest of the relative errors."""
    return [f"{error:.1%}" for error in np.quantile(np.abs(found / expected - 1), [0.5, 0.9, 1])]
