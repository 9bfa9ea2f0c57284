"""What totals need to know of each interval, for the whole system and whatever its model."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.forecast import AVERAGED
from qspec.model.network import Network
from qspec.model.problem import ALL, Problem
from qspec.model.solution import Solution
from qspec.model.station import Station

# By name, an array over intervals: metrics, `status`, `method`, and the weights that `AVERAGED` names, as rates.
Figures: TypeAlias = dict[str, Floats]

LOSSES = ("p_block", "p_balk", "p_abandon")


def figures_of(problem: Problem[Any], solution: Solution) -> Figures:
    """`problem` must hold the values that any search found."""

    def whole(name: str) -> Floats:
        return solution[name][:, -1]

    names = (name + end for name in (*AVERAGED, "cost", "staff") for end in ("", "_ci"))
    figures = {name: whole(name) for name in names if name in solution.metrics}
    figures["status"], figures["method"] = (one.max(axis=1).astype(float) for one in (solution.status, solution.method))
    blocked, balked, abandoned = (np.nan_to_num(whole(name)) for name in LOSSES)
    with np.errstate(all="ignore"):
        arrivals = _arrival_rate(problem, solution, 1 - blocked)
        attempts = arrivals * np.nan_to_num(whole("attempts"), nan=1)
        joined, served = attempts * (1 - blocked - balked), attempts * (1 - blocked - balked - abandoned)
    weights = {"arrivals": arrivals, "attempts": attempts, "joined": joined, "served": served}
    return figures | weights | {"servers": _servers(problem, solution)}


def _arrival_rate(problem: Problem[Any], solution: Solution, admitted: Floats) -> Floats:
    system = problem.system
    if isinstance(system, Station):
        offered = problem.spread(sum(map(system.customer_rate, system.streams)))
        return np.asarray(offered * np.where(np.isinf(system.population), 1, system.population - solution["L"][:, -1]))
    if not isinstance(system, Network):
        return np.asarray(solution["throughput"][:, -1] / admitted)
    rate = np.zeros(problem.size)
    totals = [index for index, part in enumerate(problem.parts) if part.station == ALL]
    for chain, part in zip(system.chains, totals, strict=False):
        if chain.is_closed:
            rate += solution["throughput"][:, part]
        rate += chain.arrival.rate if chain.arrival else 0
        rate += sum(stop.arrival.rate * system.nodes[stop.node].mean_batch for stop in chain.stops if stop.arrival)
    return rate


def _servers(problem: Problem[Any], solution: Solution) -> Floats:
    """Summed over a network's stations, without its pure delays. NaN where a single station has no finite number."""
    counts = []
    for index, part in enumerate(problem.parts):
        if part.station != ALL and part.customer_class in (None, ALL):
            scaled = solution["servers_mean"][:, index]
            counts.append(np.where(np.isnan(scaled), problem.servers_of(part), scaled))
    is_delay = np.isinf(counts)
    return np.where(is_delay.all(axis=0), np.nan, np.where(is_delay, 0, counts).sum(axis=0))


def gathered(size: int, pieces: Sequence[tuple[Ints, Figures]]) -> Figures:
    """The pieces, each at its own indices. What a piece lacks is NaN there."""
    whole: Figures = {}
    for indices, figures in pieces:
        for name, values in figures.items():
            whole.setdefault(name, np.full(size, np.nan))[indices] = values
    return whole
