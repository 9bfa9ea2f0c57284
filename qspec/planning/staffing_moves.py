"""Moves on a plan of servers for consecutive intervals. They see a plan only through how far each interval is off.

A run of the whole timeline is the only test there is, so every move changes many intervals at once. More servers
anywhere are taken to harm no interval.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qspec.model.batch import Floats, Ints, Mask

_MOST_APPROACHES = 10
_STRAGGLERS = 0.02  # A share of intervals that are still far from their answers is left to the later moves.
_TRIMMED_INTERVALS = 1500  # Solved in trimming, beyond two rounds. A long timeline stops short of the last few cuts.
_FARTHEST = 5.0  # A metric further off than e^5 says no more about the distance.


@dataclass(frozen=True)
class Standing:
    """For each interval under one plan."""

    misses: Mask
    distance: Floats  # The log of the worst target's shortfall over the shortfall allowed.
    is_close: Mask  # It misses only because a confidence interval straddles the bound.
    worst_target: Ints


@dataclass(frozen=True)
class Trimmed:
    """A plan, and for each interval what went wrong, in it or nearby, with one server fewer."""

    servers: Floats
    binding_target: Ints  # -1 where that wasn't tried.
    is_close: Mask


Judge: TypeAlias = Callable[[Floats], Standing]


def approached(judge: Judge, load: Floats, least: Floats, most: Floats) -> Floats:
    """Takes each interval towards the fewest servers that meet its own targets, by the secant method."""
    # By the square-root rule, waits and losses fall by a factor of e for about every √load / 2 servers.
    servers = np.clip(np.ceil(load + np.sqrt(load) / 2), least, most)
    slope, last_servers, last_distance = 2 / np.sqrt(load + 1), servers, np.zeros(len(load))
    for _ in range(_MOST_APPROACHES):
        standing = judge(servers)
        distance = np.clip(standing.distance, -_FARTHEST, _FARTHEST)
        move = servers - last_servers
        # A neighbour's move or a simulation's noise can fake any slope, so a short move changes it only a little.
        trust = np.minimum(1 + np.abs(move) / 4, 3)
        slope = np.clip((last_distance - distance) / np.where(move == 0, 1, move), slope / trust, slope * trust)
        change = np.maximum(np.ceil(distance / slope), np.where(standing.misses, 1, -np.ceil(servers / 2)))
        last_servers, last_distance, servers = servers, distance, np.clip(servers + change, least, most)
        if np.mean(np.abs(servers - last_servers) > 1) < _STRAGGLERS:
            break
    return servers


def raised(judge: Judge, servers: Floats, most: Floats) -> Floats:
    """A plan at least as large in which no interval misses, or in which those that do can get no more help."""
    streak = np.zeros(len(servers), np.intp)
    while (misses := judge(servers).misses).any():
        streak += misses
        extra = np.zeros(len(servers))
        for interval in np.flatnonzero(misses):
            # If its own servers don't help, the cause is a backlog from before, or too few to finish its jobs after.
            stubbornness = max(streak[interval] - 3, 0)
            around = slice(max(interval - stubbornness, 0), interval + stubbornness + 1)
            extra[around] = np.maximum(extra[around], 2.0**stubbornness)
        higher = np.minimum(servers + extra, most)
        if (higher == servers).all() and streak.max() > 4:
            break
        servers = higher
    return servers


def trimmed(judge: Judge, servers: Floats, least: Floats, cuts: Floats, apart: int) -> Trimmed:
    """Takes servers away for as long as no interval misses.

    Cuts at least `apart` intervals from each other share a run. One that holds is made again, and doubled while it
    keeps holding; one that doesn't is halved. Where they shared a run, the result may still need raising.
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
        standing = judge(plan)
        missed = np.flatnonzero(standing.misses)
        blamed = _nearest(tried, missed)
        binding[blamed] = standing.worst_target[np.where(standing.misses[blamed], blamed, missed)]
        is_close[blamed] = True
        is_close[blamed[~standing.is_close[missed]]] = False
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
    """As many as fit `apart` from each other, those that have waited longest first."""
    is_free, chosen = np.ones(len(last_tried), bool), []
    for interval in candidates[np.argsort(last_tried[candidates], kind="stable")].tolist():
        if is_free[interval]:
            chosen.append(interval)
            is_free[max(interval - apart + 1, 0) : interval + apart] = False
    return np.sort(np.array(chosen, np.intp))


def _nearest(marks: Ints, intervals: Ints) -> Ints:
    """For each interval, the nearest of the rising `marks`, or the earlier of two."""
    after = np.minimum(np.searchsorted(marks, intervals), len(marks) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(np.abs(marks[after] - intervals) < np.abs(intervals - marks[before]), marks[after], marks[before])
