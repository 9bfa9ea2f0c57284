"""Closed and mixed product-form networks by convolution, without a subtraction that could cost digits.

The normalising constants G(n) are the coefficients of the product over stations of

    Φ(y) = Σ yᵏ / (min(1, c) ··· min(k, c)) = P(y) / (1 − y/c),    P(y) = Σ_{k<c} (1 − k/c) yᵏ / k!,

where y = a + Σ Dᵣ zᵣ holds a station's open load a and its demands Dᵣ. Every factor has positive coefficients. The
probability of k at a station is the k-th term of its Φ times the other stations' product, over G. One pass gives every
population up to the largest, and by the arrival theorem a customer of class r sees the network at n − eᵣ.

Each open load must be below its station's servers. The throughput of class r is G(n − eᵣ) / G(n). The sources are
Buzen (1973) and, for several classes, Reiser and Kobayashi (1975).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.solvers.network.engine.power_series import SeriesAlgebra, exponential_terms

# Single-server stations are solved side by side, in arrays of about this many cells.
_CELLS_AT_ONCE = 100_000
# A single server's idle share is 1 − utilization, and below this it is rounding.
_NEVER_IDLE = 1e-11


@dataclass(frozen=True)
class Stations:
    """Arrays over (models, stations). `demands` is visits × mean service, with a last axis for the closed classes."""

    demands: Floats
    open_loads: Floats
    servers: Floats

    @property
    def tables(self) -> tuple[Floats, ...]:
        return self.demands, self.open_loads, self.servers

    def at(self, models: Ints) -> "Stations":
        """Some of the models. An array with a single row stands for all of them."""
        return Stations(*(values[models if len(values) > 1 else 0 * models] for values in self.tables))

    def select(self, stations: Ints) -> "Stations":
        return Stations(*(values[:, stations] for values in self.tables))

    def most_present(self, top: Floats | Ints) -> Floats:
        """A number of customers that is never passed, or with a probability under 1e-30, if none has to wait."""
        closed = ((self.demands > 0) * top[..., None, :]).sum(axis=-1)
        return np.asarray(
            closed + np.ceil(self.open_loads + 12 * np.sqrt(self.open_loads) + 50) * (self.open_loads > 0)
        )

    @cached_property
    def weights(self) -> Floats:
        return np.log(self.demands)

    def times_load(self, algebra: SeriesAlgebra, series: Floats) -> Floats:
        """series × y."""
        constant = series + np.log(self.open_loads)[..., None] if self.open_loads.any() else None
        return algebra.multiply(series, self.weights, constant)

    def over_spare(self, algebra: SeriesAlgebra, series: Floats) -> Floats:
        """series / (1 − y/c)."""
        spare = np.log(self.servers - self.open_loads)[..., None]
        return np.asarray(algebra.divide(series, self.weights - spare) + (np.log(self.servers)[..., None] - spare))

    def times_factor(self, algebra: SeriesAlgebra, series: Floats) -> Floats:
        """series × Φ(y), for one station."""
        if self.servers.max() > 1:
            # Expanding P(a + x) in x leaves the running sums of the running sums of aᵐ / m!.
            sums = np.logaddexp.accumulate(np.logaddexp.accumulate(self._open_terms, axis=-1), axis=-1)
            series = self._expanded(algebra, series, sums - np.log(self.servers)[..., None], self.servers - 1)
        return self.over_spare(algebra, series)

    def times_full(self, algebra: SeriesAlgebra, series: Floats) -> Floats:
        """series × yᶜ / c!, for one station."""
        return self._expanded(algebra, series, self._open_terms, self.servers)

    @cached_property
    def _open_terms(self) -> Floats:
        return exponential_terms(np.log(self.open_loads), int(self.servers.max()) + 1)

    def _expanded(self, algebra: SeriesAlgebra, series: Floats, terms: Floats, degree: Floats) -> Floats:
        """series × Σ terms[degree − k] xᵏ / k!."""
        count = min(int(degree.max()), algebra.degree) + 1
        left = degree.astype(np.intp)[..., None] - np.arange(count)
        coefficients = np.where(left >= 0, np.take_along_axis(terms, np.maximum(left, 0), axis=-1), -np.inf)
        return algebra.polynomial(series, self.weights, coefficients + exponential_terms(np.zeros(1), count))


def effort(servers: Floats, populations: Floats, terms: Floats, mixed: bool) -> Floats:
    """About how many additions each point takes, with `terms` states or queue lengths to be read at each station."""
    total, classes = populations.sum(axis=1, keepdims=True), populations.shape[1]
    delay = np.isinf(servers) if mixed else servers > total
    pool = ~delay & (servers > 1)
    # With one class, a polynomial is a convolution of plain floats, which is far cheaper.
    degree = np.minimum(servers, total) / (1 if classes > 1 else 100)
    product = np.where(delay, 0, 2 + np.where(pool, degree, 0))
    passes = 2 + delay.sum(axis=1, keepdims=True) + pool * np.log2(np.maximum(pool.sum(axis=1, keepdims=True), 1))
    return np.asarray((passes * product + terms).sum(axis=1) * classes * ((populations + 1).prod(axis=1) + 1000))


class Convolution:
    """Solves `stations` at several points. Point i has the parameters `models[i]` and the population `populations[i]`.

    `all_busy`, `waits` and `late` have shape (points, views, stations). View r is what an arrival of closed class r
    sees, and the last view is the time average, which open classes see. `late` is the probability of waiting longer
    than a time t, and `completions` is c μ t, of shape (points, stations). `states` has shape (states, points,
    stations), and `throughputs` (points, classes).
    """

    def __init__(
        self, stations: Stations, models: Ints, populations: Ints, states: int, completions: Floats | None
    ) -> None:
        top = populations.max(axis=0)
        order = np.argsort(top, kind="stable")
        self._algebra, self._models, self._completions = SeriesAlgebra(top[order]), models[:, None], completions
        strides = self._algebra.strides[np.argsort(order)]
        whole = (populations @ strides)[:, None]
        self._views = np.hstack([whole - strides * (populations > 0), whole])

        # Units in which the top throughput is about 1 keep the logarithms, and so their rounding, small.
        ample = stations.most_present(top) + 1
        servers = np.minimum(stations.servers, ample)
        scale = (stations.demands / (servers - stations.open_loads)[..., None]).max(axis=1, keepdims=True)
        scale[scale == 0] = 1
        self._stations = Stations((stations.demands / scale)[..., order], stations.open_loads, servers)

        shape = (*self._views.shape, servers.shape[1])
        self.all_busy = np.zeros(shape)
        self.waits = np.zeros(shape)  # In mean services.
        self.late = np.zeros(shape)
        self.states = np.zeros((states, shape[0], shape[2]))
        self._solve((servers == ample).all(axis=0), (servers == 1).all(axis=0))
        self.throughputs = np.exp(self._totals[:, :-1, 0] - self._totals[:, -1:, 0]) / scale[models, 0]
        self.throughputs[populations == 0] = 0

    def _solve(self, is_delay: Mask, is_single: Mask) -> None:
        algebra, stations = self._algebra, self._stations
        delays, singles = np.flatnonzero(is_delay), np.flatnonzero(is_single & ~is_delay)
        pools = np.flatnonzero(~is_single & ~is_delay)
        # All delays merge into one exponential.
        core = self._times(algebra.exponential(np.log(stations.demands[:, delays].sum(axis=1))[:, None]), singles)
        whole = self._times(core, pools)
        self._totals = self._at_views(whole)
        for some in self._in_chunks(singles):
            full = stations.select(some).times_load(algebra, whole)
            idle = -np.expm1(full - whole)
            self._read_states(some, whole + np.log(np.where(idle > _NEVER_IDLE, idle, 0.0)))
            self._read_waits(some, full)
        for one, others in self._each_left_out(core, pools):
            self._read_states(one, others)
            station = stations.select(one)
            self._read_waits(one, station.over_spare(algebra, station.times_full(algebra, others)))
        for some in self._in_chunks(delays):
            other_demands = (some[:, None] != delays) @ stations.demands[:, delays]
            others = self._times(algebra.exponential(np.log(other_demands)), np.concatenate([singles, pools]))
            self._read_states(some, others - stations.open_loads[:, some, None])

    def _in_chunks(self, stations: Ints) -> Iterator[Ints]:
        count = max(_CELLS_AT_ONCE // (self._algebra.cells * len(self._stations.servers)), 1)
        return (stations[first : first + count] for first in range(0, len(stations), count))

    def _times(self, series: Floats, stations: Ints) -> Floats:
        for station in stations[:, None]:
            series = self._stations.select(station).times_factor(self._algebra, series)
        return series

    def _each_left_out(self, series: Floats, stations: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Each station, with `series` times the factors of the others. Halving makes that m log m products."""
        if len(stations) == 1:
            yield stations, series
        elif len(stations):
            first, second = np.array_split(stations, 2)
            yield from self._each_left_out(self._times(series, second), first)
            yield from self._each_left_out(self._times(series, first), second)

    def _at_views(self, series: Floats) -> Floats:
        return series[self._models, :, self._views]

    def _probabilities(self, series: Floats) -> Floats:
        return np.exp(self._at_views(series) - self._totals)

    def _read_states(self, some: Ints, term: Floats) -> None:
        stations = self._stations.select(some)
        for count, probabilities in enumerate(self.states):
            if count:
                term = stations.times_load(self._algebra, term) - np.log(np.minimum(count, stations.servers))[..., None]
            probabilities[:, some] = np.minimum(self._probabilities(term)[:, -1], 1)

    def _read_waits(self, some: Ints, full: Floats) -> None:
        """`full` holds the states in which all servers are busy. Each factor y/c asks for one more in the queue."""
        algebra, stations = self._algebra, self._stations.select(some)
        self.all_busy[..., some] = tail = np.minimum(self._probabilities(full), 1)
        self.waits[..., some] = self._probabilities(stations.over_spare(algebra, full)) / stations.servers[self._models]
        if self._completions is None:
            return
        # An arrival is late if the Poisson number of completions in the time allowed is at most the number queued.
        mean = self._completions[:, None, some]
        log_probability = -mean
        for done in range(1, int(mean.max() + 9 * np.sqrt(mean.max())) + 30):
            self.late[..., some] += np.exp(log_probability) * tail
            full = stations.times_load(algebra, full) - np.log(stations.servers)[..., None]
            log_probability, tail = log_probability + np.log(mean / done), self._probabilities(full)
            if tail.max() < 1e-17:
                break
