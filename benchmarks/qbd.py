"""The QBD engine on MAP/M/c, against SciPy's sparse solver on the same chain with its queue truncated."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks.harness import best_seconds, print_table
from qspec.numerics.qbd import Level, solve_infinite

# The truncated chain has this many places in its queue for each server.
PLACES_PER_SERVER = 10


def regimes(count: int, servers: int) -> tuple[np.ndarray, np.ndarray]:
    """The switching and arrival rates of regimes that follow in turn, from 10% to 115% of full load."""
    return np.roll(np.eye(count), 1, axis=1), np.diag(np.linspace(0.1, 1.15, count) * servers)


def by_qbd(count: int, servers: int) -> float:
    switching, arriving = regimes(count, servers)
    levels = [Level(min(n, servers) * np.eye(count) if n else None, switching, arriving) for n in range(servers + 2)]
    return solve_infinite(levels[:-1], levels[-1]).moment(1, above=servers)


def by_truncation(count: int, servers: int) -> float:
    switching, arriving = regimes(count, servers)
    present = np.arange(servers * (1 + PLACES_PER_SERVER) + 1.0)
    rates = (
        sparse.kron(sparse.eye_array(len(present)), switching, "csr")
        + sparse.kron(sparse.eye_array(len(present), k=1), arriving, "csr")
        + sparse.kron(sparse.diags_array(np.minimum(present[1:], servers), offsets=-1), np.eye(count), "csr")
    )
    # One likely state's weight is fixed in place of a dense row of ones, which would fill the factors.
    pinned = np.eye(1, rates.shape[0], servers // 2 * count)[0]
    weights = spsolve((sparse.diags_array(rates.sum(axis=1) + pinned) - rates).T.tocsc(), pinned)
    return float(np.maximum(present - servers, 0) @ weights.reshape(-1, count).sum(axis=1) / weights.sum())


def main() -> None:
    rows = []
    for model in ((2, 20), (6, 200), (6, 2000), (30, 200)):
        ours, peer = (best_seconds(partial(solve, *model)) for solve in (by_qbd, by_truncation))
        rows.append([*model, 1000 * ours, peer / ours, f"{abs(by_qbd(*model) / by_truncation(*model) - 1):.0e}"])
    print_table("MAP/M/c", ["phases", "servers", "QBD, ms", "× faster than SciPy", "difference in Lq"], rows)
