"""Approximate mean value analysis: Linearizer (Chandy and Neuse, 1982), with several servers and open loads.

At a population n, let F[m, r] be the share of class r's customers who are at station m. The equations are

    A[m, r] = Σₛ (n − eᵣ)ₛ (F[m, s] + δ[m, s, r])     the closed customers that an arrival of class r finds,
    R[m, r] = D[m, r] + U[m, r] × wait(A[m, r])       its residence time per cycle,
    F[m, r] = R[m, r] / Σₖ R[k, r]                    by Little's law.

D is visits × the class's own service, and U is visits × the service that it waits for. δ[m, s, r] is the change in F[m,
s] when a customer of class r is removed. It starts at 0, and each round estimates it anew from the solutions at the
full population N and at each N − eᵣ.

`wait` is the mean wait, in services, of the open M/G/c queue that holds A closed customers on average. For one
exponential server that is exact MVA's own rule, and for several it keeps the throughput close to or under the station's
capacity.
"""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.numerics.erlang import erlang_c

_ROUNDS = 4
_MOST_STEPS = 200
_TOLERANCE = 1e-11
# Shares of the spare servers at which a wait curve is tabulated, dense where it bends: near full load.
_SPARE = np.linspace(1, 0, 257)[:-1] ** 2


class WaitCurves:
    """For each (point, station), the mean wait in services as a function of the closed customers found there.

    An M/G/c queue with load u, of which a is open, makes a customer wait κ C(c, u) / (c − u) and holds
    (u − a)(1 + wait) closed customers. `variability` is κ = (1 + SCV) / 2.
    """

    def __init__(self, servers: Floats, open_loads: Floats, variability: Floats) -> None:
        self._queue = np.isfinite(servers)[:, None, :, None]
        kinds = np.stack([np.where(np.isfinite(servers), servers, open_loads + 1), open_loads, variability], axis=-1)
        distinct, kind = np.unique(kinds.reshape(-1, 3), axis=0, return_inverse=True)
        count, load, factor = distinct.T[..., None]
        spare = (count - load) * _SPARE
        wait = factor * erlang_c(count, count - spare) / spare
        found = (count - load - spare) * (1 + wait)
        self._kind, self._servers = kind.reshape(self._queue.shape), kinds[:, None, :, :1]
        self._keys = (np.arange(len(distinct))[:, None] + found / (count + found)).ravel()
        self._found, self._wait = found.ravel(), wait.ravel()
        self._slope = np.hstack([np.diff(wait) / np.diff(found), 1 / (count - load)]).ravel()

    def at(self, found: Floats) -> tuple[Floats, Floats]:
        """The wait and its slope, for an array over (points, populations, stations, classes)."""
        below = np.searchsorted(self._keys, self._kind + found / (self._servers + found), side="right") - 1
        slope = self._slope[below] * self._queue
        return self._wait[below] * self._queue + slope * (found - self._found[below]), slope


@dataclass(frozen=True)
class Estimate:
    waits: Floats  # In services, over (points, stations, classes), with the time average as a last class.
    converged: Mask


def linearize(demands: Floats, units: Floats, populations: Floats, curves: WaitCurves) -> Estimate:
    """`demands` and `units` are visits × service, own and waited for, over (points, stations, classes)."""
    classes = populations.shape[1]
    # The whole population, then each with one customer fewer.
    sizes = np.maximum(populations[:, None] - np.eye(classes + 1, classes, k=-1), 0)[:, :, None]
    core = _CoreEquations(demands[:, None], units[:, None], sizes, curves)
    shares = np.repeat(_normalised(demands[:, None]), classes + 1, axis=1)
    corrections = np.zeros(shares.shape)
    for _ in range(_ROUNDS):
        shares, converged = core.solve(shares, corrections)
        # How a class's shares at the stations shift when a customer of another is taken away.
        shifts = (shares[:, 1:] - shares[:, :1]) * (sizes[:, 1:] > 0)
        used, corrections = corrections, _corrections(shifts, populations)
    found = np.concatenate([core.found(shares, used), (shares * sizes).sum(axis=-1, keepdims=True)], axis=-1)[:, :1]
    return Estimate(curves.at(found)[0][:, 0], converged)


def _corrections(shifts: Floats, populations: Floats) -> Floats:
    """Σₛ (n − eᵣ)ₛ × the shift of class s without one of r, at each population n, over (points, n, stations, r)."""
    whole = np.einsum("prms,ps->pmr", shifts, populations) - np.einsum("prmr->pmr", shifts)
    return np.concatenate([whole[:, None], whole[:, None] - shifts.transpose(0, 3, 2, 1)], axis=1)


def _normalised(values: Floats) -> Floats:
    totals = values.sum(axis=2, keepdims=True)
    return np.asarray(values / np.where(totals > 0, totals, 1))


@dataclass(frozen=True)
class _CoreEquations:
    """Arrays over (points, populations, stations, classes). The unknowns are each class's shares at the stations."""

    demands: Floats
    units: Floats
    sizes: Floats
    curves: WaitCurves

    def found(self, shares: Floats, corrections: Floats) -> Floats:
        present = (shares * self.sizes).sum(axis=-1, keepdims=True)
        return np.asarray(np.maximum(present - (shares - corrections) * (self.sizes > 0), 0))

    def solve(self, shares: Floats, corrections: Floats) -> tuple[Floats, Mask]:
        """Substitution needs as many steps as there are customers, so this is Newton's method."""
        for _ in range(_MOST_STEPS):
            found = self.found(shares, corrections)
            waits, slopes = self.curves.at(found)
            residence = self.demands + self.units * waits
            target = _normalised(residence)
            error = np.abs(target - shares).max(axis=(2, 3), keepdims=True)
            if error.max() <= _TOLERANCE:
                break
            gains = self.units * slopes * (found > 0) / np.maximum(residence.sum(axis=2, keepdims=True), 1e-300)
            change = self._newton_step(target, target - shares, gains, error)
            shares = _normalised(np.maximum(shares + change, shares / 4))
        return shares, np.asarray(error.max(axis=(1, 2, 3)) <= _TOLERANCE)

    def _newton_step(self, target: Floats, residual: Floats, gains: Floats, error: Floats) -> Floats:
        """Stations couple only through each class's throughput, so eliminating them leaves one equation a class."""
        # While a station is asked for more than its capacity, an undamped step would lead away from the solution.
        demanded = (gains * self.sizes / (1 + gains)).sum(axis=-1, keepdims=True).max(axis=2, keepdims=True)
        damping = 1.5 * np.maximum(demanded - 1, 0) + error / 10 + 1e-12
        own = 1 / (1 + damping + gains * (self.sizes > 0))
        pushed, paced, crowded = own * residual, own * target, own * gains
        spread = crowded / (1 - (crowded * self.sizes).sum(axis=-1, keepdims=True))
        direct = pushed + spread * (pushed * self.sizes).sum(axis=-1, keepdims=True)
        weights = paced * self.sizes
        totals = paced.sum(axis=2)
        matrix = spread.swapaxes(2, 3) @ weights + np.where(totals > 0, totals, 1)[..., None] * np.eye(totals.shape[-1])
        pace = np.linalg.solve(matrix, -direct.sum(axis=2)[..., None])
        return np.asarray(direct + paced * pace.swapaxes(2, 3) + spread * (weights @ pace))
