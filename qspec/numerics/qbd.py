"""The stationary distribution of a quasi-birth-death process (QBD), finite or infinite, from its generator's blocks.

A state is a level n = 0, 1, … and one of that level's mₙ phases. The level changes by at most one at a time, so the
row vectors πₙ of stationary probabilities solve

    πₙ₋₁ upₙ₋₁ + πₙ localₙ + πₙ₊₁ downₙ₊₁ = 0,    Σ πₙ 1 = 1.

The boundary levels come first, and may all differ in their rates and numbers of phases. One level may then repeat,
for ever or up to a top level. If it repeats for ever, πₙ₊₁ = πₙ R from the last boundary level on, where R is the
minimal non-negative solution of up + R local + R² down = 0 (Neuts, Matrix-Geometric Solutions in Stochastic Models,
1981). For example, MAP/M/c with matrices D0 and D1 is

    def level(n): return Level(down=min(n, c) * mu * eye(m) if n else None, local=D0, up=D1)
    solved = solve_infinite(map(level, range(c + 1)), level(c + 1))
    mean_queue = solved.moment(1, above=c)

The process must have one closed class of states, and be able to leave its level from every phase. A boundary level
costs O(m³), and the repeating ones O(m³) for each doubling of their number: see `qbd_reduction`, which does the work.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, pairwise
from math import comb

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics import qbd_reduction
from qspec.numerics.dense_chains import off_diagonal, stationary, visits
from qspec.numerics.qbd_reduction import Passage, Segment

# Moments of the level are available up to this order.
HIGHEST_MOMENT = 2


@dataclass(frozen=True)
class Level:
    """The transition rates out of one level, each with a row per phase and a column per phase of the level reached.

    `down` is None at level 0, and `up` is None at the top level. The diagonal of `local` is ignored, since it follows
    from the other rates. So an arrival that is blocked at the top level is simply added to `local`.
    """

    down: Floats | None
    local: Floats
    up: Floats | None


@dataclass(frozen=True)
class Stationary:
    """The stationary distribution of a QBD with b boundary levels."""

    boundary: list[Floats]  # π₀ … π_{b−1}.
    repeating_sums: Floats  # Row p is Σ kᵖ π_{b−1+k} over the repeating levels k = 1, 2, …, for p ≤ HIGHEST_MOMENT.
    repeats: float  # The number of repeating levels, which may be 0 or infinite.
    top: Floats  # The top level's vector. It is empty in an infinite QBD.
    rate_matrix: Floats | None  # R, in an infinite QBD.
    _lowest_repeating: Callable[[int], Floats]

    def vectors(self, count: int) -> list[Floats]:
        """π₀ … π_{count−1}, or all the levels if there are fewer."""
        wanted = int(min(count - len(self.boundary), self.repeats))
        return [*self.boundary, *(self._lowest_repeating(wanted) if wanted > 0 else ()), self.top][:count]

    def probabilities(self, count: int) -> Floats:
        """P(N = 0) … P(N = count − 1) for the level N."""
        found = np.array([vector.sum() for vector in self.vectors(count)])
        return np.pad(found, (0, count - len(found)))

    def moment(self, order: int, above: int = 0) -> float:
        """E max(N − above, 0)^order, where `above` is a boundary level. Order 0 gives P(N > above)."""
        last = len(self.boundary) - 1
        if not (0 <= order <= HIGHEST_MOMENT and 0 <= above <= last):
            raise ValueError(f"moments go up to order {HIGHEST_MOMENT}, and are counted from a level up to {last}")
        total = sum(excess**order * vector.sum() for excess, vector in enumerate(self.boundary[above + 1 :], 1))
        for power, sums in enumerate(self.repeating_sums[: order + 1]):
            total += comb(order, power) * (last - above) ** (order - power) * sums.sum()
        if self.top.size:
            total += (last + self.repeats + 1 - above) ** order * self.top.sum()
        return float(total)


def drift(repeating: Level) -> float:
    """The mean rise of the level per unit of time. An infinite QBD is stable if and only if this is negative.

    It is α (up − down) 1, where α is the stationary vector of the phases alone, whose generator is down + local + up.
    That generator must have one closed class.
    """
    down, local, up = _blocks(repeating)
    rates = down + local + up
    leaving = rates.sum(axis=1)
    phases = stationary((rates + np.diag(leaving.max() - leaving)) / leaving.max())
    return float(phases @ up.sum(axis=1) - phases @ down.sum(axis=1))


def solve_infinite(boundary: Iterable[Level], repeating: Level) -> Stationary:
    """Solves a QBD in which `repeating` follows the boundary for ever. The last boundary level has the same phases."""
    *levels, _, _ = _checked([*boundary, repeating, repeating])
    if drift(repeating) >= 0:
        raise ArithmeticError("the QBD is unstable: its repeating level has no downward drift")
    tail = qbd_reduction.repeat_forever(_segment(repeating, HIGHEST_MOMENT))
    solved = qbd_reduction.steady_state(map(_segment, levels), tail)
    # An excursion above a repeating level comes back by the matrix G, and so counts as a move within that level.
    down, local, up = _blocks(repeating)
    times = visits(local + up @ tail.from_below.back, down.sum(axis=1))
    rate_matrix = up @ times

    def lowest(count: int) -> Floats:
        vectors = [solved.into_top @ times]
        while len(vectors) < count:
            vectors.append(vectors[-1] @ rate_matrix)
        return np.array(vectors)

    sums = _by_power(solved.into_top @ tail.from_below.rewards)
    return Stationary([rates[1:] for rates in solved.reward_rates], sums, np.inf, np.zeros(0), rate_matrix, lowest)


def solve_finite(boundary: Iterable[Level], top: Level, repeating: Level | None = None, repeats: int = 0) -> Stationary:
    """Solves a QBD of the boundary levels, then `repeats` copies of `repeating`, then `top`. Any drift will do."""
    if repeats < 0 or (repeats and repeating is None):
        raise ValueError("repeats must be 0, or positive with a repeating level")
    levels, copies = list(boundary), [repeating] * min(repeats, 2) if repeating else []
    _checked([*levels, *copies, top])
    if top.up is not None:
        raise ValueError("the top level has rates upward")
    one, last = [_segment(level, HIGHEST_MOMENT) for level in copies[:1]], _segment(top)
    middle = [qbd_reduction.repeat(level, repeats) for level in one]
    solved = qbd_reduction.steady_state(chain(map(_segment, levels), middle), last)

    def lowest(count: int) -> Floats:
        below, above = qbd_reduction.level_inflows(middle[0], solved.into_last[None], solved.out_of_top[None], count)
        return _by_power(one[0].reward_rates(below[0], above[0]))[:, 0]

    return Stationary(
        boundary=[rates[1:] for rates in solved.reward_rates[: len(levels)]],
        repeating_sums=_by_power(solved.reward_rates[-1]) if middle else np.zeros((HIGHEST_MOMENT + 1, 0)),
        repeats=float(repeats),
        top=(solved.into_top @ last.from_below.rewards)[1:],
        rate_matrix=None,
        _lowest_repeating=lowest,
    )


def _blocks(level: Level) -> tuple[Floats, Floats, Floats]:
    """The rates down, between different phases of the level, and up. A missing block has no columns."""
    down, up = (np.zeros((len(level.local), 0)) if block is None else block for block in (level.down, level.up))
    return down, off_diagonal(level.local), up


def _segment(level: Level, highest_power: int = 0) -> Segment:
    """One level as a segment, whose rewards are the time in the level and then the time in each phase."""
    down, local, up = _blocks(level)
    with np.errstate(all="ignore"):
        times = visits(local, down.sum(axis=1) + up.sum(axis=1))
    if not np.isfinite(times).all():
        raise ValueError("a level has a phase from which the process can never leave that level")
    rewards = np.tile(np.column_stack([times.sum(axis=1), times]), highest_power + 1)
    downward, upward = times @ down, times @ up
    return Segment(Passage(downward, upward, rewards), Passage(upward, downward, rewards), highest_power)


def _by_power(rewards: Floats) -> Floats:
    """The rewards of repeating levels, with the last axis split into (power of the height, phase)."""
    return rewards.reshape(*rewards.shape[:-1], HIGHEST_MOMENT + 1, -1)[..., 1:]


def _checked(levels: list[Level]) -> list[Level]:
    if len(levels) < 2 or levels[0].down is not None:
        raise ValueError("a QBD needs two levels or more, and no rates downward from level 0")
    for number, (lower, upper) in enumerate(pairwise(map(_blocks, levels))):
        shape = len(lower[1]), len(upper[1])
        if lower[2].shape != shape or upper[0].shape != shape[::-1]:
            raise ValueError(f"the blocks between levels {number} and {number + 1} don't match their phases")
        if not all(np.all((block >= 0) & (block < np.inf)) for block in (*lower, *upper)):
            raise ValueError(f"level {number} or {number + 1} has a rate that is negative or not finite")
    return levels
