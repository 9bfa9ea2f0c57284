"""Logarithmic reduction of a quasi-birth-death process (QBD), without subtraction.

A segment is a run of consecutive levels, censored to the moments at which the process enters and leaves it. For each
state of entry it holds where the process leaves, and the expected rewards (such as time) earned until then. If U stands
on L, with B for leaving on the side of entry and T for leaving on the other side, then

    M = (I − B_U B_L)⁻¹                   the expected moves from L up into U, given a first one,
    B = B_L' + T_L' M B_U T_L,            for the two together, entered from below,
    T = T_L' M T_U,

where U is entered from below, L from above, and L' is L entered from below. Entry from above is symmetric. The inverse
comes from `dense_chains.visits`, so nothing is subtracted and small probabilities keep their digits. Stacking a segment
on itself doubles its height, so n equal levels take O(log n) steps, and B converges quadratically to the matrix G of
first passage downward. This is the method of Latouche and Ramaswami, A logarithmic reduction algorithm for
quasi-birth-death processes (1993). Levels that differ are eliminated one by one, as in Gaver, Jacobs and Latouche,
Finite birth-and-death models in randomly changing environments (1984).

Most models should use `qbd`, which builds the segments from a generator's blocks. A model builds its own if it enters a
level in far fewer states than the level has, as PH/PH/c does, since the matrices are then smaller.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics.dense_chains import stationary, visits

# The first column of every segment's rewards is the time spent in it.
TIME = 0

_NEGLIGIBLE = 1e-14
_MOST_DOUBLINGS = 70
# Stands in for a probability of escape that has underflowed, which would leave the visits infinite.
_LEAST_ESCAPE = 1e-250


@dataclass(frozen=True)
class Passage:
    """What happens between entering a segment from one side and leaving it. Each array has a row per state of entry.

    `back` holds the probabilities of leaving on the same side and `through` on the other, with a column per state of
    entry to the neighbour there. `rewards` holds the expected rewards until then.
    """

    back: Floats
    through: Floats
    rewards: Floats


@dataclass(frozen=True)
class Segment:
    """A run of `height` consecutive levels.

    The columns of its rewards form `highest_power` + 1 groups of equal width. In group p, a reward earned in the
    segment's k-th level (counted from 1) is multiplied by kᵖ, which gives the moments of the level.
    """

    from_below: Passage
    from_above: Passage
    highest_power: int
    height: int = 1
    parts: "Parts | None" = None  # Kept so that `level_inflows` can recover the single levels.

    def reward_rates(self, from_below: Floats, from_above: Floats) -> Floats:
        """The rewards earned per unit of time, given the rates of entry from each side."""
        return from_below @ self.from_below.rewards + from_above @ self.from_above.rewards


@dataclass(frozen=True)
class Parts:
    """The two segments that were stacked, and the expected moves up between them per entry to the whole."""

    lower: Segment
    upper: Segment
    up_from_below: Floats
    up_from_above: Floats


def upward_moves(lower: Segment, upper: Segment) -> Floats:
    """M: the expected moves from `lower` up into `upper` until both are left, by the state of the first move."""
    escape = upper.from_below.through.sum(axis=1) + upper.from_below.back @ lower.from_above.through.sum(axis=1)
    return visits(upper.from_below.back @ lower.from_above.back, escape + _LEAST_ESCAPE)


def stack(lower: Segment, upper: Segment) -> Segment:
    """The segment made of `upper` on top of `lower`. Their rewards must have the same columns."""
    moves = upward_moves(lower, upper)
    parts = Parts(
        lower, upper, lower.from_below.through @ moves, upper.from_above.through @ lower.from_above.back @ moves
    )
    lifted_below, lifted_above = (_lifted(side.rewards, lower) for side in (upper.from_below, upper.from_above))

    up = parts.up_from_below
    down = up @ upper.from_below.back
    below = Passage(
        lower.from_below.back + down @ lower.from_above.through,
        up @ upper.from_below.through,
        lower.from_below.rewards + up @ lifted_below + down @ lower.from_above.rewards,
    )
    up = parts.up_from_above
    down = up @ upper.from_below.back + upper.from_above.through
    above = Passage(
        upper.from_above.back + up @ upper.from_below.through,
        down @ lower.from_above.through,
        lifted_above + up @ lifted_below + down @ lower.from_above.rewards,
    )
    return Segment(below, above, lower.highest_power, lower.height + upper.height, parts)


def _lifted(rewards: Floats, onto: Segment) -> Floats:
    """The rewards of a segment once it stands on another of height h: each kᵖ becomes (k + h)ᵖ, expanded binomially."""
    lifted, width = rewards.copy(), rewards.shape[1] // (onto.highest_power + 1)
    for shift in range(1, onto.highest_power + 1):
        for power in range(shift, onto.highest_power + 1):
            factor = comb(power, shift) * float(onto.height) ** shift
            source = (power - shift) * width
            lifted[:, power * width : (power + 1) * width] += factor * rewards[:, source : source + width]
    return lifted


def repeat(level: Segment, count: int) -> Segment:
    """The segment made of `count` copies of a level."""
    if count == 1:
        return level
    half = repeat(level, count // 2)
    doubled = stack(half, half)
    return stack(level, doubled) if count % 2 else doubled


def repeat_forever(level: Segment) -> Segment:
    """Infinitely many copies of a level, which must drift downward.

    The height is doubled until the probability of reaching the far end is negligible.
    """
    segment = level
    for _ in range(_MOST_DOUBLINGS):
        if segment.from_below.through.sum(axis=1).max() * segment.height ** max(segment.highest_power, 1) < _NEGLIGIBLE:
            return segment
        segment = replace(stack(segment, segment), parts=None)  # Dropping the parts frees their memory.
    raise ArithmeticError("the levels have no downward drift")


@dataclass(frozen=True)
class SteadyState:
    """Long-run rates per unit of time. The three flows have an entry per state of entry."""

    reward_rates: list[Floats]  # The rewards earned in each of the lower segments.
    into_last: Floats  # Upward, into the last of the lower segments.
    into_top: Floats
    out_of_top: Floats


def steady_state(lower_segments: Iterable[Segment], top: Segment) -> SteadyState:
    """The steady state of a process made of `lower_segments`, lowest first, and a `top` that has no exit upward.

    A pass upward merges the lower segments into one. The states in which the process enters `top` then form a Markov
    chain, whose stationary vector gives the flow between the two. A pass downward carries that flow to every segment.
    """
    segments = iter(lower_segments)
    stacked = next(segments)
    # For each segment, per entry from above: the rewards earned in it, and the expected exits from it downward.
    steps = [(stacked.from_above.rewards, stacked.from_above.through)]
    entries = stacked.from_above.through
    for segment in segments:
        entries = segment.from_above.through @ stacked.from_above.back @ upward_moves(stacked, segment)
        rewards = segment.from_above.rewards + entries @ segment.from_below.rewards
        steps.append((rewards, segment.from_above.through + entries @ segment.from_below.back))
        # The merged segment has no exit downward, and only where it is left upward matters from here on.
        back = segment.from_above.back + entries @ segment.from_below.through
        stacked = Segment(stacked.from_below, Passage(back, back[:, :0], segment.from_above.rewards), 0)

    up = stationary(top.from_below.back @ stacked.from_above.back + _LEAST_ESCAPE)
    down = up @ top.from_below.back
    # The levels' probabilities can differ by more than the range of a float, so each has a scale of its own.
    reward_rates, log_scales = [np.zeros(rewards.shape[1]) for rewards, _ in steps], np.full(len(steps), -np.inf)
    flow, log_scale = down, 0.0
    for index in reversed(range(len(steps))):
        rewards, onward = steps[index]
        reward_rates[index], log_scales[index] = flow @ rewards, log_scale
        flow = flow @ onward
        if not (total := flow.sum()):
            break
        flow, log_scale = flow / total, log_scale + np.log(total)

    times = [*(rates[TIME] for rates in reward_rates), up @ top.from_below.rewards[:, TIME]]
    with np.errstate(divide="ignore"):
        log_times = np.log(times) + np.append(log_scales, 0)
    log_total = np.logaddexp.reduce(log_times)
    reward_rates = [rates * scale for rates, scale in zip(reward_rates, np.exp(log_scales - log_total), strict=True)]
    return SteadyState(reward_rates, *(flow * np.exp(-log_total) for flow in (down @ entries, up, down)))


def level_inflows(segment: Segment, from_below: Floats, from_above: Floats, count: int) -> tuple[Floats, Floats]:
    """The rates of entry to each of a segment's lowest `count` levels, from below and from above.

    The rates of entry to the segment have shape (copies, states), so that equal halves are handled together. The
    results have shape (copies, levels, states).
    """
    parts = segment.parts
    if parts is None:
        return from_below[:, None], from_above[:, None]
    up = from_below @ parts.up_from_below + from_above @ parts.up_from_above
    down = up @ parts.upper.from_below.back + from_above @ parts.upper.from_above.through
    if count <= parts.lower.height:
        return level_inflows(parts.lower, from_below, down, count)
    if parts.lower is parts.upper:
        both = level_inflows(parts.lower, np.vstack([from_below, up]), np.vstack([down, from_above]), count)
        lower, upper = zip(*(np.split(flows, 2) for flows in both), strict=True)
    else:
        lower = level_inflows(parts.lower, from_below, down, count)
        upper = level_inflows(parts.upper, up, from_above, count - parts.lower.height)
    return np.hstack([lower[0], upper[0]])[:, :count], np.hstack([lower[1], upper[1]])[:, :count]
