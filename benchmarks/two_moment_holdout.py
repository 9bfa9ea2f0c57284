"""The error of the two-moment approximation at points and shapes it was not fitted on, and what its note misses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.harness import print_table
from benchmarks.renewal_models import ph_problem, problem_of, summary, two_moment_ph
from benchmarks.two_moment_fit import SEED, exact_sample
from qspec.model.batch import Floats
from qspec.model.distributions import Distribution, Gamma, Lognormal, PhaseType, Uniform, Weibull
from qspec.model.problem import Problem
from qspec.model.station import Station
from qspec.numerics.erlang import erlang_c
from qspec.solvers import router

SERVERS = (1, 3, 8, 15, 40)
UTILIZATIONS = (0.55, 0.75, 0.85, 0.93)
RANDOM_POINTS = 600

Shape = Callable[[float, float], Distribution]  # From a mean and an SCV.


def two_branches(third_moment: Callable[[float], float], mean: float, scv: float) -> Distribution:
    """The hyperexponential with a given third moment at a mean of 1. Its branches' means are a quadratic's roots."""
    second, third = (1 + scv) / 2, third_moment(scv) / 6
    total = (third - second) / (second - 1)
    means = np.roots([1, -total, total - second])
    first = (1 - means[1]) / (means[0] - means[1])
    return replace(PhaseType.of(np.array([first, 1 - first]), np.diag(-1 / means)), mean=np.float64(mean))


def of_family(family: type[Distribution], mean: float, scv: float) -> Distribution:
    return family(np.float64(mean), np.float64(scv))


def with_arrivals(shape: Shape, scvs: tuple[float, ...]) -> Iterator[Problem[Station]]:
    for servers, busy, scv in product(SERVERS, UTILIZATIONS, scvs):
        yield problem_of(shape(1 / (servers * busy), scv), two_moment_ph(1, 1), servers)


def with_service(shape: Shape, scvs: tuple[float, ...]) -> Iterator[Problem[Station]]:
    for servers, busy, arrival_scv, scv in product(SERVERS, UTILIZATIONS, (0.5, 1), scvs):
        yield problem_of(two_moment_ph(1 / (servers * busy), arrival_scv), shape(1, scv), servers)


def studies() -> dict[str, Iterator[Problem[Station]]]:
    like_gamma = partial(two_branches, lambda scv: (1 + scv) * (1 + 2 * scv))
    like_lognormal = partial(two_branches, lambda scv: (1 + scv) ** 3)
    random = {"new random points": (ph_problem(*row[:4]) for row in exact_sample(SEED + 1, RANDOM_POINTS))}
    arrivals = {
        f"{family.family} arrivals, SCV {' and '.join(map(str, scvs))}": with_arrivals(partial(of_family, family), scvs)
        for family, scvs in [*product((Gamma, Weibull, Lognormal), ((0.4, 0.7), (1.4, 3))), (Uniform, (0.1, 0.3))]
    }
    service = {
        "service with a gamma's skew, SCV 1.5 and 3": with_service(like_gamma, (1.5, 3)),
        "service with a lognormal's skew, SCV 1.5 and 3": with_service(like_lognormal, (1.5, 3)),
    }
    return random | arrivals | service


def compare(problem: Problem[Station]) -> tuple[float, float, float, bool]:
    """The exact mean wait, the approximate one, Allen and Cunneen's, and whether the row has a note."""
    station = problem.system
    servers, load = station.servers, station.offered_load
    plain = (station.arrival.scv + station.service.scv) / 2 * erlang_c(servers, load) / (servers - load)
    exact, found = router.solve(problem), router.solve(replace(problem, method="approximate"))
    return exact["Wq"].item(), found["Wq"].item(), plain, any(found.text("note").distinct())


def describe(name: str, results: Floats) -> list[object]:
    exact, found, plain, noted = results.T
    silent = noted == 0
    without_note = summary(found[silent], exact[silent]) if silent.any() else ["", "", ""]
    return [name, len(exact), summary(plain, exact)[0], *summary(found, exact)[:2], silent.sum(), *without_note[1:]]


def main() -> None:
    rows = [describe(name, np.array([compare(problem) for problem in some])) for name, some in studies().items()]
    header = ["", "points", "Allen–Cunneen, median", "median", "90% within", "without a note", "90% within", "worst"]
    print_table("Error in Wq away from the fitted points", header, rows)
