"""Quick analytic stand-ins for a simulated model. They say where a search should look, and never give its answer."""

from dataclasses import replace
from typing import Any

import numpy as np

from qspec.model.batch import Mask, rebuild
from qspec.model.distributions import Distribution, exponential
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method
from qspec.model.station import ServiceCentre
from qspec.planning.evaluation import lightened
from qspec.solvers import router


def simulated_points(problem: Problem[Any]) -> Mask:
    """The points that the router would give to the simulator."""
    simulated = [one.points for one in router.route(problem).assignments if one.method is Method.SIMULATED]
    return np.asarray(np.any([np.zeros(problem.size, bool), *simulated], axis=0))


def markovian(problem: Problem[Any]) -> Problem[Any]:
    """A trial with every time exponential, and with one shared line. Where even that needs a run, it is unsolved."""

    def simplified(part: Any) -> Any:
        if isinstance(part, Distribution):
            return exponential(part.mean)
        return replace(part, lines=None) if isinstance(part, ServiceCentre) and part.lines else part

    return replace(lightened(problem), system=rebuild(problem.system, simplified), method="exact")


def by_two_moments(problem: Problem[Any]) -> Problem[Any]:
    """A trial that gives only the means, by a formula. Where none covers the model, it is unsolved."""
    return replace(problem, measure=Measure(), targets=(), method="approximate", is_trial=True)
