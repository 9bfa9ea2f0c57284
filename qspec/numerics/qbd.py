"""Quasi-birth-death chains, solved by stacking their levels.

A slab is a run of levels seen from outside: for each state in which the chain can enter it, where the chain leaves
and what it collects on the way. Two slabs stack into one without a subtraction, so doubling gives a run of any
height in a logarithmic number of steps (logarithmic reduction). Only the states at crossings are kept, which are
fewer than those of a level.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics.dense_chains import stationary, visits

# Columns of `rewards`: time, arrivals, and time weighted by the level's position in the slab, counted from 1.
TIME, ARRIVALS, HEIGHT = range(3)

_NEGLIGIBLE = 1e-14
_MOST_DOUBLINGS = 70
# Stands in for a probability of escape that has underflowed, which would leave the visits infinite.
_LEAST_ESCAPE = 1e-250


@dataclass(frozen=True)
class Side:
    """What follows an entry from one side, a row per state of entry."""

    back: Floats
    through: Floats
    rewards: Floats


@dataclass(frozen=True)
class Slab:
    below: Side
    above: Side
    height: int = 1
    joint: "Joint | None" = None

    def collected(self, from_below: Floats, from_above: Floats) -> Floats:
        return from_below @ self.below.rewards + from_above @ self.above.rewards


@dataclass(frozen=True)
class Joint:
    """Two stacked slabs, and the upward crossings between them for each state of entry from below and from above."""

    lower: Slab
    upper: Slab
    rising_from_below: Floats
    rising_from_above: Floats


def bounces(lower: Slab, upper: Slab) -> Floats:
    """Upward crossings from `lower` to `upper` before the chain leaves both, a row per state of the first."""
    escape = upper.below.through.sum(axis=1) + upper.below.back @ lower.above.through.sum(axis=1)
    return visits(upper.below.back @ lower.above.back, escape + _LEAST_ESCAPE)


def stack(lower: Slab, upper: Slab) -> Slab:
    repeats = bounces(lower, upper)
    joint = Joint(lower, upper, lower.below.through @ repeats, upper.above.through @ lower.above.back @ repeats)
    lifted_below, lifted_above = (_lifted(side.rewards, lower.height) for side in (upper.below, upper.above))

    rising = joint.rising_from_below
    falling = rising @ upper.below.back
    below = Side(
        lower.below.back + falling @ lower.above.through,
        rising @ upper.below.through,
        lower.below.rewards + rising @ lifted_below + falling @ lower.above.rewards,
    )
    rising = joint.rising_from_above
    falling = rising @ upper.below.back + upper.above.through
    above = Side(
        upper.above.back + rising @ upper.below.through,
        falling @ lower.above.through,
        lifted_above + rising @ lifted_below + falling @ lower.above.rewards,
    )
    return Slab(below, above, lower.height + upper.height, joint)


def _lifted(rewards: Floats, levels: int) -> Floats:
    lifted = rewards.copy()
    lifted[:, HEIGHT] += float(levels) * rewards[:, TIME]
    return lifted


def _sealed(slab: Slab) -> Slab:
    """The slab without its parts, which frees their memory."""
    return Slab(slab.below, slab.above, slab.height)


def repeated(level: Slab, count: int) -> Slab:
    if count == 1:
        return level
    half = repeated(level, count // 2)
    doubled = stack(half, half)
    return stack(level, doubled) if count % 2 else doubled


def endless(level: Slab) -> Slab:
    """So many of a level with a downward drift that the chain never gets through."""
    slab = level
    for _ in range(_MOST_DOUBLINGS):
        if slab.below.through.sum(axis=1).max() * slab.height < _NEGLIGIBLE:
            return slab
        slab = _sealed(stack(slab, slab))
    raise ArithmeticError("the levels have no downward drift")


@dataclass(frozen=True)
class Equilibrium:
    """Rates per time. `rising` and `falling` cross to and from the roof, and `entering` up into the slab under it."""

    collected: Floats  # A row for each slab of the floor.
    entering: Floats
    rising: Floats
    falling: Floats


def equilibrium(floor: Iterable[Slab], roof: Slab) -> Equilibrium:
    """The steady state of a chain made of the slabs of `floor`, lowest first, and a `roof` with no way out above."""
    slabs = iter(floor)
    stacked = next(slabs)
    # For each slab, per entry from above: what it collects, and the downward crossings out of it.
    steps = [(stacked.above.rewards, stacked.above.through)]
    entries = stacked.above.through
    for slab in slabs:
        entries = slab.above.through @ stacked.above.back @ bounces(stacked, slab)
        rewards = slab.above.rewards + entries @ slab.below.rewards
        steps.append((rewards, slab.above.through + entries @ slab.below.back))
        back = slab.above.back + entries @ slab.below.through
        stacked = Slab(stacked.below, Side(back, back[:, :0], slab.above.rewards))

    rising = stationary(roof.below.back @ stacked.above.back + _LEAST_ESCAPE)
    falling = rising @ roof.below.back
    # Levels differ by factors past the range of a float, so each has a scale of its own.
    collected, log_scales = np.zeros((len(steps), 3)), np.zeros(len(steps))
    flow, log_scale = falling, 0.0
    for index in reversed(range(len(steps))):
        rewards, onward = steps[index]
        collected[index], log_scales[index] = flow @ rewards, log_scale
        flow = flow @ onward
        if not (total := flow.sum()):
            break
        flow, log_scale = flow / total, log_scale + np.log(total)

    log_times = np.append(np.log(collected[:, TIME]) + log_scales, np.log(rising @ roof.below.rewards[:, TIME]))
    log_total = np.logaddexp.reduce(log_times)
    collected *= np.exp(log_scales - log_total)[:, None]
    return Equilibrium(collected, *(flow * np.exp(-log_total) for flow in (falling @ entries, rising, falling)))


def unfolded(slab: Slab, from_below: Floats, from_above: Floats, count: int) -> tuple[Floats, Floats]:
    """The flows into each of the lowest `count` levels, from below and from above.

    The flows into the slab have a row for each copy of it, and the results have the axes (copy, level, state).
    """
    joint = slab.joint
    if joint is None:
        return from_below[:, None], from_above[:, None]
    rising = from_below @ joint.rising_from_below + from_above @ joint.rising_from_above
    falling = rising @ joint.upper.below.back + from_above @ joint.upper.above.through
    if count <= joint.lower.height:
        return unfolded(joint.lower, from_below, falling, count)
    if joint.lower is joint.upper:
        both = unfolded(joint.lower, np.vstack([from_below, rising]), np.vstack([falling, from_above]), count)
        lower, upper = zip(*(np.split(flows, 2) for flows in both), strict=True)
    else:
        lower = unfolded(joint.lower, from_below, falling, count)
        upper = unfolded(joint.upper, rising, from_above, count - joint.lower.height)
    return np.hstack([lower[0], upper[0]])[:, :count], np.hstack([lower[1], upper[1]])[:, :count]
