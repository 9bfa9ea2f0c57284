"""A Markov-modulated Poisson process, and its mean waits at many numbers of servers at once."""

from dataclasses import dataclass, replace

import numpy as np

from qspec.fitting.bursts.loops import fill_with_arrivals, mean_wait
from qspec.model.batch import Floats, Ints
from qspec.simulation.build.samplers import Sampler

_MOST_DOUBLINGS = 50
_NEGLIGIBLE_WAIT = 0.01


@dataclass(frozen=True)
class Mmpp:
    """`rates` and `lasts` are over regimes, after any axes that stack several processes."""

    rates: Floats
    lasts: Floats
    jumps: Floats  # The probability of each next regime, over (regime, next).

    @property
    def visits(self) -> Floats:
        """The share of all spells that each regime has."""
        return _stationary(self.jumps - np.eye(len(self.jumps)))

    @property
    def shares(self) -> Floats:
        times = self.visits * self.lasts
        return np.asarray(times / times.sum(axis=-1, keepdims=True))

    def with_mean(self, rate: float) -> "Mmpp":
        return replace(self, rates=self.rates * rate / (self.shares * self.rates).sum(axis=-1, keepdims=True))

    def as_cycle(self) -> "Mmpp":
        """The same regimes and shares of time in a fixed order, with the rarest coming as often as before."""
        cycle = self.visits @ self.lasts / self.visits.min()
        return Mmpp(self.rates, self.shares * cycle, np.roll(np.eye(len(self.rates)), 1, axis=1))

    def in_stages(self, regimes: int) -> "Mmpp":
        """This process with some regimes split into stages, whose total length is Erlang and so varies less.

        The stages go to the regimes whose lengths add most to the variance of the work that arrives.
        """
        variances = self.visits * (self.lasts * (self.rates - self.shares @ self.rates)) ** 2
        stages = np.ones(len(self.rates), np.intp)
        while stages.sum() < regimes:
            stages[(variances / (stages * (stages + 1))).argmax()] += 1
        ends = np.cumsum(stages)
        jumps = np.eye(regimes, k=1)
        jumps[ends - 1] = 0
        jumps[np.ix_(ends - 1, ends - stages)] = self.jumps
        return Mmpp(np.repeat(self.rates, stages), np.repeat(self.lasts / stages, stages), jumps)


def exponential_waits(process: Mmpp, servers: Ints) -> Floats:
    """The mean wait of MMPP/M/c with a mean service of 1. The last axis runs over `servers`, which must rise.

    The solvers take one model at a time. The search needs thousands, and the levels below c are the same for every c.
    With Λ the diagonal of rates and Q the regimes' generator, the chain watched only at level n, until it goes up, has

        U(0) = Q − Λ,   U(n) = Q − Λ − n I + B(n) Λ,   B(n) = n (−U(n − 1))⁻¹,   π(n − 1) = π(n) B(n).

    From c on, π(n + 1) = π(n) R with R = Λ G / c, so π(c) (U(c) + c R) = 0 and Lq = π(c) R (I − R)⁻² 1.
    """
    eye = np.eye(len(process.jumps))
    generator, up = (process.jumps - eye) / process.lasts[..., None], process.rates[..., None] * eye
    level, below, levels, masses = generator - up, np.zeros_like(up[..., :1]), [], []
    wanted = set(servers.tolist())
    for count in range(1, int(servers[-1]) + 1):
        back = count * np.linalg.inv(-level)
        below = np.minimum(back @ (1 + below), 1e150)
        # The diagonal follows from the rest of its row, which avoids a cancellation.
        level = (generator + back * process.rates[..., None, :]) * (1 - eye)
        level -= eye * level.sum(axis=-1, keepdims=True) + up
        if count in wanted:
            levels.append(level)
            masses.append(below)
    counts, up = servers[:, None, None], up[..., None, :, :]
    ratio = up @ _first_passage(up, generator[..., None, :, :] - up - counts * eye, counts * eye) / counts
    at_servers = _stationary(np.stack(levels, axis=-3) + counts * ratio)[..., None, :]
    tail = np.linalg.inv(eye - ratio)
    above = tail.sum(axis=-1, keepdims=True)
    waiting = (at_servers @ ratio @ tail @ above) / (at_servers @ (np.stack(masses, axis=-3) + above))
    return np.asarray(np.maximum(waiting[..., 0, 0], 1e-12) / (process.shares * process.rates).sum(-1, keepdims=True))


def _first_passage(up: Floats, local: Floats, down: Floats) -> Floats:
    """The matrix G of a QBD, by logarithmic reduction."""
    inverse = np.linalg.inv(-local)
    rise, fall = inverse @ up, inverse @ down
    passage, unfinished = fall, rise
    for _ in range(_MOST_DOUBLINGS):
        inverse = np.linalg.inv(np.eye(up.shape[-1]) - rise @ fall - fall @ rise)
        rise, fall = inverse @ rise @ rise, inverse @ fall @ fall
        passage, unfinished = passage + unfinished @ fall, unfinished @ rise
        if unfinished.max() < 1e-12:
            break
    return np.asarray(passage / passage.sum(axis=-1, keepdims=True))


def _stationary(generator: Floats) -> Floats:
    equations = generator.copy()
    equations[..., 0] = 1
    return np.asarray(np.linalg.inv(equations)[..., 0, :])


def effect_of_service(process: Mmpp, servers: Ints, sampler: Sampler, customers: int) -> Floats:
    """The mean wait with the sampler's service times over that with exponential ones, by simulating both.

    Both runs have the same arrivals, and each customer's two service times have the same rank. So the ratio is far
    less noisy than either wait, which depends on the few longest bursts.
    """
    random = np.random.default_rng(0)
    times, opens = np.cumsum(random.standard_exponential(customers)), np.arange(customers) == 0
    cumulative = np.cumsum(process.jumps, axis=1)
    fill_with_arrivals(times, process.rates, process.lasts, cumulative / cumulative[:, -1:], random.random(1_000_001))
    order = random.permutation(customers)
    own, exponential = (np.sort(draw)[order] for draw in (sampler(random, customers), random.exponential(1, customers)))
    pair = (own / own.mean(), exponential / exponential.mean())
    waits = np.array([[mean_wait(times, opens, services, count) for count in servers.tolist()] for services in pair])
    return np.asarray((waits[0] + _NEGLIGIBLE_WAIT) / (waits[1] + _NEGLIGIBLE_WAIT))
