"""The error of the two-moment approximation, and of published ones, against exact results.

`python -m benchmarks.two_moment_accuracy --whole` adds the grid's 20 largest chains, which take about 20 minutes and
6 GB. None of the points here is among those that the approximation was fitted on.
"""

import sys
from collections.abc import Callable
from itertools import product

import numpy as np

from benchmarks.harness import print_table
from benchmarks.renewal_models import level_size, problem_of, staged_problem
from benchmarks.two_moment_fit import SEED, exact_sample
from qspec.model.batch import Floats
from qspec.model.distributions import Gamma, Lognormal, exponential
from qspec.numerics.erlang import erlang_c
from qspec.numerics.two_moments import mean_wait, wait_chance
from qspec.solvers import router
from qspec.solvers.renewal import stages

SERVERS = (1, 2, 5, 10, 20)
UTILIZATIONS = (0.5, 0.7, 0.8, 0.9, 0.95)
SCVS = (0.25, 0.5, 1, 2, 4)
METRICS = ("Wq", "p_wait", "Wq_p99")
QUICK_LEVEL = 2000


def exact(point: tuple[float, ...]) -> list[float]:
    """Straight from the solver, which lifts the router's limit on size."""
    with np.errstate(all="ignore"):
        solved = stages.SOLVER.solve(staged_problem(*point, percentiles=(99.0,)))
    return [solved[name].item() for name in METRICS]


def approximate(point: tuple[float, ...]) -> list[float]:
    solved = router.solve(staged_problem(*point, method="approximate", percentiles=(99.0,)))
    return [solved[name].item() for name in METRICS]


def published(servers: Floats, busy: Floats, arrival: Floats, service: Floats) -> dict[str, Floats]:
    """Mean waits, each Allen and Cunneen's times a factor. `arrival` and `service` are SCVs."""
    variability = (arrival + service) / 2
    plain = variability * erlang_c(servers, servers * busy) / (servers * (1 - busy))
    # Cosmetatos's factors for M/D/c and D/M/c, with Whitt's cap.
    pooling = np.minimum((1 - busy) * (servers - 1) * (np.sqrt(4 + 5 * servers) - 2) / (16 * servers * busy), 0.24)
    fixed_service, fixed_gaps = 1 + pooling, (1 - 4 * pooling) * np.exp(-2 * (1 - busy) / (3 * busy))
    alike = np.minimum((fixed_service + fixed_gaps) / 2, 1) ** (2 * np.maximum(1 - variability, 0))
    whitt = np.where(
        arrival >= service,
        (4 * (arrival - service) * fixed_service + service * alike) / np.maximum(4 * arrival - 3 * service, arrival),
        ((service - arrival) * fixed_gaps + (service + 3 * arrival) * alike) / (4 * variability),
    )
    damping = np.where(
        arrival < 1, (1 - arrival) ** 2 / (3 * busy * variability), (arrival - 1) / (arrival + 4 * service)
    )
    return {
        "Whitt (1993)": plain * whitt,
        "Krämer–Langenbach-Belz": plain * np.exp(-(1 - busy) * damping),
        "Kimura (1986)": plain / ((1 - arrival) / fixed_gaps + (1 - service) / fixed_service + arrival + service - 1),
        "Allen–Cunneen": plain,
    }


def summary(found: Floats, expected: Floats) -> list[str]:
    return [f"{error:.1%}" for error in np.quantile(np.abs(found / expected - 1), [0.5, 0.9, 1])]


def print_grid(points: Floats, expected: Floats, found: Floats) -> None:
    servers, busy, arrival, service = points.T
    smooth = (busy == 0.9) & (arrival <= 1) & (service <= 1)
    waits = {"qspec": found[:, 0]} | published(*points.T)
    rows = [
        [name, *summary(wait, expected[:, 0]), summary(wait[smooth], expected[smooth, 0])[-1]]
        for name, wait in waits.items()
    ]
    for column, name in enumerate(METRICS[1:], 1):
        some = expected[:, column] > 0
        worst = summary(found[smooth, column], expected[smooth, column])[-1]
        rows.append([f"qspec, `{name}`", *summary(found[some, column], expected[some, column]), worst])
    header = ["", "median", "90% within", "worst", "worst at ρ = 0.9, SCVs ≤ 1"]
    print_table(f"Error in Wq over {len(points)} points", header, rows)

    def cell(where: Floats) -> str:
        return " / ".join(summary(found[where, 0], expected[where, 0])[::2])

    rows = [[count, *(cell((servers == count) & (busy == share)) for share in UTILIZATIONS)] for count in SERVERS]
    print_table("Median / worst error in Wq", ["servers", *(f"ρ = {share}" for share in UTILIZATIONS)], rows)


def print_elsewhere() -> None:
    servers, busy, arrival, service, wait, _ = exact_sample(SEED + 1, 600).T
    found = mean_wait(servers, servers * busy, 1, arrival, service)
    common = wait_chance(servers, servers * busy, arrival, service) >= 0.05
    rows = [
        ["random points, `p_wait` ≥ 5%", *summary(found[common], wait[common])],
        ["random points, `p_wait` < 5%", *summary(found[~common], wait[~common])],
    ]
    for family, scv in product((Gamma, Lognormal), (0.5, 2, 4)):
        rows.append([f"{family.family} gaps, SCV {scv}", *other_shape(family, scv)])
    print_table("Error in Wq elsewhere", ["", "median", "90% within", "worst"], rows)


def other_shape(family: Callable[..., Gamma | Lognormal], scv: float) -> list[str]:
    found, expected = [], []
    for servers, busy in product(SERVERS, UTILIZATIONS):
        arrival = family(np.float64(1 / (servers * busy)), np.float64(scv))
        expected.append(router.solve(problem_of(arrival, exponential(np.float64(1)), servers))["Wq"].item())
        found.append(mean_wait(servers, servers * busy, 1, scv, 1))
    return summary(np.array(found), np.array(expected))


def main(whole: bool = False) -> None:
    grid = product(SERVERS, UTILIZATIONS, SCVS, SCVS)
    points = [point for point in grid if whole or level_size(point[0], *point[2:]) <= QUICK_LEVEL]
    print_grid(np.array(points), *(np.array([solve(point) for point in points]) for solve in (exact, approximate)))
    print_elsewhere()


if __name__ == "__main__":
    main(whole="--whole" in sys.argv)
