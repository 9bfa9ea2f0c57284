"""Fits the corrections in qspec/numerics/two_moments.py to exact results at random points, and prints them.

Utilizations are drawn from a continuous range, so no point is on the grid that two_moment_accuracy.py measures.
"""

import numpy as np

from benchmarks.harness import print_table
from benchmarks.renewal_models import level_size, ph_problem
from qspec.model.batch import Floats
from qspec.numerics import two_moments
from qspec.solvers import router

SEED = 1
POINTS = 3000
SMOOTH_SCVS = (0, 1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 1 / 2, 1)
RIDGE = 1e-2


def random_point(generator: np.random.Generator) -> tuple[float, float, float, float]:
    """1 to 1,000 servers and SCVs from 0 to 12."""

    def scv() -> float:
        return float(generator.choice(SMOOTH_SCVS) if generator.random() < 0.55 else 12 ** generator.random())

    servers = int(1000 ** generator.random() ** 1.5)
    # Many servers make anyone wait only when the spare ones number about √servers.
    idle = generator.uniform(0.02, 0.65) if generator.random() < 0.5 else generator.uniform(0.05, 2.5) / servers**0.5
    return servers, 1 - idle, scv(), scv()


def exact_sample(seed: int, count: int) -> Floats:
    """Rows of servers, utilization, both SCVs, Wq and p_wait, where an exact answer is quick and somebody waits."""
    generator, rows = np.random.default_rng(seed), []
    while len(rows) < count:
        servers, utilization, *scvs = point = random_point(generator)
        if utilization >= 0.35 and level_size(servers, *scvs) <= 300:
            solved = router.solve(ph_problem(*point))
            if solved["p_wait"].item() > 1e-6:
                rows.append((*point, solved["Wq"].item(), solved["p_wait"].item()))
    return np.array(rows)


def fit(sample: Floats) -> Floats:
    servers, utilization, arrival_scv, service_scv, wait, probability = sample.T
    terms = two_moments.terms(servers, servers * utilization, arrival_scv, service_scv)
    heavy_traffic_wait = (arrival_scv + service_scv) / (2 * servers * (1 - utilization))
    # Waits that are rare matter less, and an error in h shows in P(wait) in proportion to its logarithm.
    importance = np.minimum(100 * probability, 1) ** 0.2
    for_probability = np.log(np.log(probability) / np.log(np.maximum(terms.plain_probability, 1e-300)))
    for_length = np.log(wait / probability / heavy_traffic_wait)
    return np.hstack(
        [
            _least_squares(
                terms.shape, terms.for_probability, for_probability, importance * np.minimum(-np.log(probability), 1.5)
            ),
            _least_squares(terms.shape, terms.for_length, for_length, importance),
        ]
    )


def _least_squares(shape: Floats, traffic: Floats, target: Floats, weights: Floats) -> Floats:
    products = (shape[:, None] * traffic).reshape(-1, len(target)) * weights
    normal = products @ products.T + RIDGE * np.eye(len(products))
    return np.linalg.solve(normal, products @ (target * weights)).reshape(len(shape), len(traffic))


def main() -> None:
    fitted = fit(exact_sample(SEED, POINTS)).round(3)
    print("\nFITTED = (", *(f"    {tuple(row)}," for row in fitted.tolist()), ")", sep="\n")
    difference = float(np.abs(fitted - two_moments.FITTED).max())
    print_table("Two-moment corrections", ["points", "largest difference from those in use"], [(POINTS, difference)])
