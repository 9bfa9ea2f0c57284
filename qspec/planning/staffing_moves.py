"""The steps that improve a staffing plan, which is an array of servers for consecutive intervals.

A plan can be tested only by solving the whole timeline, so each step changes many intervals at once. The steps assume
that more servers in one interval never harm another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qspec.model.batch import Floats, Ints, Mask

_MOST_APPROACHES = 10
_UNCONVERGED_SHARE = 0.02  # The secant method may leave this share of intervals to the later steps.
_TRIMMED_INTERVALS = 1500  # The budget after two rounds, in intervals solved. A long timeline may exhaust it.
_FARTHEST = 5.0  # Distances are clipped here: past a factor of e^5, a metric is no guide to the servers needed.


@dataclass(frozen=True)
class Assessment:
    """How a plan does against the targets. Each array has one entry for each interval."""

    misses: Mask
    distance: Floats  # The log of the worst target's shortfall over the shortfall allowed.
    is_close: Mask  # It misses only because a confidence interval straddles the bound.
    worst_target: Ints


@dataclass(frozen=True)
class Trimmed:
    """A plan without spare servers, and for each interval the target that is missed with one server fewer."""

    servers: Floats
    binding_target: Ints  # -1 where that wasn't tried.
    is_close: Mask


Judge: TypeAlias = Callable[[Floats], Assessment]


def approach_by_secant(judge: Judge, load: Floats, least: Floats, most: Floats) -> Floats:
    """Takes each interval towards the fewest servers that meet its own targets, by the secant method."""
    # By the square-root rule, waits and losses fall by a factor of e for about every √load / 2 servers.
    servers = np.clip(np.ceil(load + np.sqrt(load) / 2), least, most)
    slope, last_servers, last_distance = 2 / np.sqrt(load + 1), servers, np.zeros(len(load))
    for _ in range(_MOST_APPROACHES):
        assessment = judge(servers)
        distance = np.clip(assessment.distance, -_FARTHEST, _FARTHEST)
        move = servers - last_servers
        # A neighbour's move or a simulation's noise can fake any slope, so a short move changes it only a little.
        trust = np.minimum(1 + np.abs(move) / 4, 3)
        slope = np.clip((last_distance - distance) / np.where(move == 0, 1, move), slope / trust, slope * trust)
        change = np.maximum(np.ceil(distance / slope), np.where(assessment.misses, 1, -np.ceil(servers / 2)))
        last_servers, last_distance, servers = servers, distance, np.clip(servers + change, least, most)
        if np.mean(np.abs(servers - last_servers) > 1) < _UNCONVERGED_SHARE:
            break
    return servers


def raise_until_met(judge: Judge, servers: Floats, most: Floats) -> Floats:
    """Adds servers until no interval misses a target, or until those that do are at their limit of `most`."""
    streak = np.zeros(len(servers), np.intp)
    while (misses := judge(servers).misses).any():
        streak += misses
        extra = np.zeros(len(servers))
        for interval in np.flatnonzero(misses):
            # If its own servers don't help, the cause is a backlog from before, or too few to finish its jobs after.
            reach = max(streak[interval] - 3, 0)
            around = slice(max(interval - reach, 0), interval + reach + 1)
            extra[around] = np.maximum(extra[around], 2.0**reach)
        higher = np.minimum(servers + extra, most)
        if (higher == servers).all() and streak.max() > 4:
            break
        servers = higher
    return servers


def trim(judge: Judge, servers: Floats, least: Floats, cuts: Floats, apart: int) -> Trimmed:
    """Removes servers for as long as no interval misses a target.

    Cuts at least `apart` intervals from each other are tested in one run. A cut that causes no miss is repeated, and
    doubled while it keeps succeeding. One that causes a miss is halved. Cuts in one run may interact, so the result may
    still need `raise_until_met`.
    """
    servers, cuts = servers.copy(), cuts.copy()
    growth, last_tried = np.ones(len(cuts)), np.zeros(len(cuts))
    binding, is_close = np.full(len(cuts), -1), np.zeros(len(cuts), bool)
    for run in range(1, 2 * min(apart, len(cuts)) + _TRIMMED_INTERVALS // len(cuts) + 1):
        cuts = np.minimum(cuts, servers - least)
        tried = _spaced(np.flatnonzero(cuts > 0), last_tried, apart)
        if not len(tried):
            break
        plan, last_tried[tried] = servers.copy(), run
        plan[tried] -= cuts[tried]
        assessment = judge(plan)
        missed = np.flatnonzero(assessment.misses)
        blamed = _nearest(tried, missed)
        binding[blamed] = assessment.worst_target[np.where(assessment.misses[blamed], blamed, missed)]
        is_close[blamed] = True
        is_close[blamed[~assessment.is_close[missed]]] = False
        cuts[blamed], growth[blamed] = np.floor(cuts[blamed] / 2), 0.5
        held = np.setdiff1d(tried, blamed)
        if len(missed):
            # A cut near a miss may share the blame, so it waits for another run.
            held = held[np.abs(_nearest(missed, held) - held) >= apart]
        servers[held], cuts[held] = plan[held], np.ceil(cuts[held] * growth[held])
        growth[held[growth[held] == 1]] = 2
    is_done = (cuts == 0) & (servers > least)
    return Trimmed(servers, np.where(is_done, binding, -1), is_done & is_close)


def _spaced(candidates: Ints, last_tried: Floats, apart: int) -> Ints:
    """Picks as many candidates as fit `apart` from each other, preferring those tried longest ago."""
    is_free, chosen = np.ones(len(last_tried), bool), []
    for interval in candidates[np.argsort(last_tried[candidates], kind="stable")].tolist():
        if is_free[interval]:
            chosen.append(interval)
            is_free[max(interval - apart + 1, 0) : interval + apart] = False
    return np.sort(np.array(chosen, np.intp))


def _nearest(marks: Ints, intervals: Ints) -> Ints:
    """For each interval, the nearest of the sorted `marks`. A tie goes to the earlier."""
    after = np.minimum(np.searchsorted(marks, intervals), len(marks) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(np.abs(marks[after] - intervals) < np.abs(intervals - marks[before]), marks[after], marks[before])
