"""Draws from each distribution, scaled to a mean of 1."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from qspec.errors import LimitError
from qspec.model.arrivals import MarkovianArrivals
from qspec.model.batch import Floats
from qspec.model.distributions import (
    Distribution,
    Gamma,
    Lognormal,
    Pareto,
    PiecewiseLognormal,
    Sample,
    Uniform,
    Weibull,
)
from qspec.model.station import ONE
from qspec.numerics.distributions import weibull_shape
from qspec.numerics.percentile_shapes import time_at

Sampler: TypeAlias = Callable[[Generator, int], Floats]


def uniforms(random: Generator, count: int) -> Floats:
    return random.random(count)


def exponentials(random: Generator, count: int) -> Floats:
    return random.standard_exponential(count)


def _phase_type(start: Floats, generator: Floats, random: Generator, count: int) -> Floats:
    rates = -np.diag(generator)
    onward = np.cumsum((generator + np.diag(rates)) / rates[:, None], axis=1)
    times, alive = np.zeros(count), np.arange(count)
    phases = np.searchsorted(np.cumsum(start), random.random(count), side="right")
    while (staying := phases < len(start)).any():
        alive, phases = alive[staying], phases[staying]
        times[alive] += random.standard_exponential(len(alive)) / rates[phases]
        if not onward.any():
            break
        phases = (random.random((len(alive), 1)) >= onward[phases]).sum(axis=1)
    return times


def sampler_of(distribution: Distribution) -> Sampler:
    """For a distribution at a single point."""
    unit, scv = replace(distribution, mean=ONE), float(distribution.scv)
    if isinstance(unit, Sample):
        return lambda random, count: random.choice(unit.unit_values, count)
    if isinstance(unit, Pareto) and scv > 0:
        return lambda random, count: unit.minimum * np.exp(random.standard_exponential(count) / unit.index)
    if scv == np.inf:
        raise LimitError("A time with infinite variance can be simulated only as a Pareto; add 'dist: pareto'.")
    if scv == 0:
        return lambda _, count: np.ones(count)
    if unit.is_exponential or isinstance(unit, MarkovianArrivals):
        return exponentials  # A behaviour scales those of bursty arrivals to the present phase.
    if isinstance(unit, Gamma):
        return lambda random, count: random.gamma(1 / scv, scv, count)
    if isinstance(unit, Lognormal):
        variance = math.log1p(scv)
        return lambda random, count: np.exp(random.standard_normal(count) * math.sqrt(variance) - variance / 2)
    if isinstance(unit, PiecewiseLognormal):
        return lambda random, count: time_at(unit, random.standard_normal(count))
    if isinstance(unit, Weibull):
        power = 1 / weibull_shape(scv)
        return lambda random, count: random.standard_exponential(count) ** power / math.gamma(1 + power)
    if isinstance(unit, Uniform):
        return lambda random, count: random.uniform(unit.minimum, unit.maximum, count)
    return partial(_phase_type, *unit.phase_type())
