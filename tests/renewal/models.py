"""Stations built by hand, and their rows."""

import numpy as np
import pytest

from qspec.model.distributions import BalancedHyperexponential, Gamma, PhaseType, TwoMoments
from qspec.model.problem import Measure, Problem
from qspec.model.station import Discipline, Station, Stream
from qspec.solvers import router

WAITS = {"percentiles": (50.0, 99.0), "within": 0.7}
EVERYTHING = WAITS | {"states": 6}


def of(family, mean, scv):
    return family(np.asarray(mean, float)[()], np.asarray(scv, float)[()])


def gamma(mean, scv=1):
    return of(Gamma, mean, scv)


def two_moment_ph(mean, scv):
    return of(Gamma if scv <= 1 else BalancedHyperexponential, mean, scv)


def moments(mean, scv):
    return of(TwoMoments, mean, scv)


def phase_type(mean, start, generator):
    shape = PhaseType.of(np.array(start, float), np.array(generator, float))
    return PhaseType(np.float64(mean), shape.scv, shape.start, shape.unit_generator)


def problem(arrival, service, servers=1, capacity=np.inf, *, discipline="FCFS", method="auto", **measure):
    servers = np.asarray(servers, float)[()]
    station = Station(
        (Stream(arrival, service),), servers=servers, capacity=np.float64(capacity), discipline=Discipline(discipline)
    )
    size = np.broadcast(arrival.mean, arrival.scv, service.mean, service.scv, servers).size
    return Problem(station, size, Measure(**measure), method=method)


def row(*model, by=None, **options):
    """The one row of a model, routed or solved `by` a solver's module."""
    with np.errstate(all="ignore"):
        solution = (by.SOLVER.solve if by else router.solve)(problem(*model, **options))
    texts = {name: solution.text(name).tolist()[0][0] for name in ("solver", "note")}
    assert by is None or not texts["note"]
    return {name: column.item() for name, column in solution.metrics.items()} | ({} if by else texts)


def routed_to(*model, **options):
    (assignment,) = router.route(problem(*model, **options)).assignments
    return assignment.solver.name


def assert_agree(found, expected, rel=1e-8):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=rel, abs=1e-13)
