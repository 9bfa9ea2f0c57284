"""The error of the two-moment approximation, and of published ones, against exact results on a grid.

No point of the grid is among those that the approximation was fitted on, but the shapes are the same.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.harness import print_table
from benchmarks.renewal_models import level_size, ph_problem, summary
from qspec.model.batch import Floats
from qspec.model.problem import MethodChoice, SimulationSettings
from qspec.numerics.erlang import erlang_c
from qspec.solvers import router

SERVERS = (1, 2, 5, 10, 20)
UTILIZATIONS = (0.5, 0.7, 0.8, 0.9, 0.95)
SCVS = (0.25, 0.5, 1, 2, 4)
METRICS = ("Wq", "p_wait", "Wq_p99", "W_p99")
LARGEST_LEVEL = 1500
LONG_RUN = SimulationSettings(precision=np.float64(1e-6), max_customers=np.float64(20_000_000))

Point = tuple[float, ...]  # Servers, utilization, and the SCVs of arrivals and of service.


def solved(point: Point, method: MethodChoice) -> list[float]:
    solution = router.solve(ph_problem(*point, method=method, percentiles=(99.0,)))
    return [solution[name].item() for name in METRICS]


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
        "Allen–Cunneen": plain,
    }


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


def print_largest(points: list[Point]) -> None:
    """Chains too large to solve in minutes are simulated, at loads where enough wait to measure it."""
    rows = []
    for point in points:
        simulated = router.solve(replace(ph_problem(*point, method="simulate"), simulation=LONG_RUN))
        wait, margin = simulated["Wq"].item(), simulated["Wq_ci"].item()
        found = solved(point, "approximate")[0]
        rows.append([*point, wait, f"{margin / wait:.1%}", f"{found / wait - 1:+.1%}"])
    header = ["servers", "ρ", "SCV of arrivals", "SCV of service", "simulated Wq", "±", "error"]
    print_table("The largest chains, against simulation", header, rows)


def main() -> None:
    grid = list(product(SERVERS, UTILIZATIONS, SCVS, SCVS))
    points = [point for point in grid if level_size(point[0], *point[2:]) <= LARGEST_LEVEL]
    expected, found = (np.array([solved(point, method) for point in points]) for method in ("exact", "approximate"))
    print_grid(np.array(points), expected, found)
    print_largest([point for point in grid if point not in points and point[1] >= 0.8])
