"""The offered wait in M/M/c with any patience distribution: the wait of a customer who would never give up.

Time is in units of the mean patience. With S(u) = P(patience > u) and H its integral from 0, x the rate of completions
when all servers are busy and y the arrival rate, a positive offered wait has a density proportional to

    f(u) = exp(y H(u) − x u)    (Baccelli and Hebuterne, 1981).

The integrals of f are taken by Gauss-Legendre panels. S and H don't depend on x or y, so points of one shape share the
panels, and each costs one exponential for each node. The log of f is concave with curvature y S′, which decides how
narrow the panels must be. Arrays are over (point, node).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints
from qspec.model.distributions import Distribution, Pareto, PiecewiseLognormal, Uniform
from qspec.numerics.expectations import atoms, is_discrete, survival

NODES = 16
# The most by which the slope of log f, times a panel's width, may change over that panel and its two neighbours.
_BEND = 40
# The most by which the log of an integrand may rise over a panel.
_RISE = 24
# Beyond the last panel f is under exp(-_DEPTH) of its peak.
_DEPTH = 60


@cache
def _rule() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on (0, 1), and the matrix that takes values at the nodes to integrals from 0 up to each."""
    legendre = np.polynomial.legendre
    nodes, weights = legendre.leggauss(NODES)
    integrals = legendre.legval(nodes, legendre.legint(np.linalg.inv(legendre.legvander(nodes, NODES - 1)), lbnd=-1))
    return (nodes + 1) / 2, weights / 2, integrals / 2


@dataclass(frozen=True)
class Panels:
    """Each array is over (panel, node)."""

    times: Floats
    weights: Floats
    patient: Floats  # S
    endured: Floats  # H, which is the mean of the lesser of the time and the patience.

    @classmethod
    def between(cls, shape: Distribution, starts: Floats, ends: Floats, endured: Floats | None = None) -> "Panels":
        """`endured` is H at the starts. Without it, the panels follow each other from 0."""
        nodes, weights, integrals = _rule()
        widths = (ends - starts)[:, None]
        times = starts[:, None] + widths * nodes
        patient = survival(shape, times)
        if endured is None:
            endured = np.append(0, np.cumsum(patient @ weights * widths[:, 0])[:-1])
        return cls(times, widths * weights, patient, endured[:, None] + patient @ integrals * widths)


class Grid:
    """Panels that suit all the points given. `service_rate` and `most_waiting` are 0 unless they are needed."""

    def __init__(self, shape: Distribution, x: Floats, y: Floats, service_rate: float, most_waiting: int) -> None:
        self.shape = shape
        self.edges = _refined(shape, _first_edges(shape, x, y, most_waiting), _power_above(y.max()), service_rate)
        self.panels = panels = Panels.between(shape, self.edges[:-1], self.edges[1:])
        self.endured = np.append(0, np.cumsum((panels.patient * panels.weights).sum(axis=1)))


def _power_above(number: float) -> float:
    """A power of 4, so that a point's panels hardly depend on which other points are solved with it."""
    return float(4 ** np.ceil(np.log2(number) / 2))


def _first_edges(shape: Distribution, x: Floats, y: Floats, most_waiting: int) -> Floats:
    """A geometric series, which resolves both a singularity of S at 0 and any rate of decay, with the kinks of S."""
    short, end = 1 / _power_above(max(x.max(), y.max(), 1)), ((y + _DEPTH) / x).max()
    # The integrand for k customers waiting has a peak that is 1 / √k of its position wide.
    ratio = min(2, 1 + 4 / np.sqrt(most_waiting + 1))
    edges = short * np.append(4.0 ** np.arange(-15, 0), ratio ** np.arange(np.log(end / short) / np.log(ratio) + 1))
    kinks = atoms(shape)[0] if is_discrete(shape) else np.zeros(0)
    if isinstance(shape, Uniform | Pareto):
        kinks = np.array([shape.minimum, shape.maximum if isinstance(shape, Uniform) else 0])
    elif isinstance(shape, PiecewiseLognormal):
        kinks = np.array(shape.unit_times, float)
    return np.unique(np.concatenate([[0], edges, kinks[kinks < edges[-1]]]))


def _refined(shape: Distribution, edges: Floats, y: float, service_rate: float) -> Floats:
    """Halves panels until each is narrow enough. Looking at its neighbours too makes widths grow slowly from a kink."""
    starts, widths, found = edges[1:-1], np.diff(edges[1:]), [edges]
    while len(starts):
        before, after = survival(shape, np.array([np.maximum(starts - widths, starts / 2), starts + 2 * widths]))
        is_wide = (y * (before - after) * widths > _BEND) | (np.minimum(service_rate, y * before) * widths > _RISE)
        if not is_discrete(shape):
            is_wide |= (before - after > 0.7) & (widths > 1e-12 * starts)
        starts, widths = starts[is_wide], widths[is_wide] / 2
        found.append(starts + widths)
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    return np.unique(np.concatenate(found))


class OfferedWait:
    """The distribution of a positive offered wait V at some points. `log_total` is the log of the integral of f."""

    def __init__(self, grid: Grid, x: Floats, y: Floats) -> None:
        self._grid, self._x, self._y = grid, x, y
        panels = grid.panels
        self._exponents = np.array([panels.endured.ravel(), -panels.times.ravel()])
        density = np.column_stack([y, x]) @ self._exponents
        peak = density.max(axis=1)
        density -= peak[:, None]
        # Numbers that underflow are slow to compute with.
        self._density = np.exp(np.maximum(density, -600, out=density), out=density)
        self._total = self._density @ panels.weights.ravel()
        self.log_total: Floats = peak + np.log(self._total)

    def mean(self, values: Floats) -> Floats:
        """Of a function of V, given at the nodes."""
        return np.asarray(self._density @ (values * self._grid.panels.weights).ravel() / self._total)

    def served_by(self, times: Floats) -> Floats:
        """P(V ≤ time, and V is less than the patience)."""
        rows, panels = np.arange(len(times)), self._grid.panels
        panel, part, density = self._split(rows, times, is_before=True)
        by_panel = self._by_panel(self._density, panels.patient)
        whole = by_panel.sum(axis=1, where=np.arange(by_panel.shape[1]) < panel[:, None]) / self._total
        return np.asarray(whole + (density * part.patient).sum(axis=1))

    def wait_tail(self, rows: Ints, times: Floats) -> Floats:
        """P(both V and the patience exceed the time)."""
        panel, _, density = self._split(rows, times, is_before=False)
        by_panel = self._by_panel(self._density[rows], 1.0)
        whole = by_panel.sum(axis=1, where=np.arange(by_panel.shape[1]) > panel[:, None]) / self._total[rows]
        return np.asarray(survival(self._grid.shape, times) * (whole + density.sum(axis=1)))

    def in_service(self, rows: Ints, times: Floats, service_rate: Floats) -> Floats:
        """The probability of having started service after a wait, and of being in it still at the time."""
        panels, rate, time = self._grid.panels, service_rate[:, None], times[:, None]
        panel, part, density = self._split(rows, times, is_before=True)
        lasting = np.exp(np.clip(rate * (panels.times.ravel() - time), -100, 0))
        by_panel = self._by_panel(self._density[rows] * lasting, panels.patient)
        whole = by_panel.sum(axis=1, where=np.arange(by_panel.shape[1]) < panel[:, None]) / self._total[rows]
        return np.asarray(whole + (density * part.patient * np.exp(rate * (part.times - time))).sum(axis=1))

    def waiting(self, counts: Floats) -> Floats:
        """The probability that so many wait while all servers are busy. Given V it is Poisson with mean y H(V)."""
        if counts.max() <= 0:
            return np.zeros(len(counts))  # With none waiting, Erlang's formula gives the state.
        (endured, minus_times), count = self._exponents, np.maximum(counts, 0)[:, None]
        logs = count * np.log(np.maximum(self._y[:, None] * endured, 1e-300)) + self._x[:, None] * minus_times
        logs -= scipy.special.gammaln(count + 1) + self.log_total[:, None]
        return np.asarray(np.exp(logs) @ self._grid.panels.weights.ravel())

    def _by_panel(self, density: Floats, values: Floats | float) -> Floats:
        weights = values * self._grid.panels.weights
        return np.asarray(np.einsum("rpn,pn->rp", density.reshape(-1, *weights.shape), weights))

    def _split(self, rows: Ints, times: Floats, is_before: bool) -> tuple[Ints, Panels, Floats]:
        """The panel that each time is in, its part before or after that time, and the probabilities of that part."""
        grid = self._grid
        times = np.minimum(times, grid.edges[-1])
        panel = np.minimum(np.searchsorted(grid.edges, times, "right"), len(grid.edges) - 1) - 1
        part = Panels.between(grid.shape, grid.edges[panel], times, grid.endured[panel])
        if not is_before:
            endured = grid.endured[panel] + (part.patient * part.weights).sum(axis=1)
            part = Panels.between(grid.shape, times, grid.edges[panel + 1], endured)
        logs = self._y[rows, None] * part.endured - self._x[rows, None] * part.times - self.log_total[rows, None]
        return panel, part, np.exp(logs) * part.weights
