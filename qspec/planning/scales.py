"""Maps a searched value to whole-number positions, and guesses where the answer lies.

A lower position is always a better answer, so a value to be maximized is negated. A whole value is its own position,
and a continuous value x has the position ln(x) / TICK.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qspec.model.batch import Floats
from qspec.model.network import Network
from qspec.model.plan import FEWEST, Search
from qspec.model.problem import Problem
from qspec.numerics.traffic import Traffic, table
from qspec.planning.bisection import SearchRange
from qspec.spec.study import Points

# A continuous value changes by this share from one position to the next.
TICK = 1e-11
_CONTINUOUS_SPAN = 1e9  # How many times larger or smaller than the guess it may be.
_MOST = {"capacity": 1e9, "population": 1e6}
_MOST_SERVERS_PER_ERLANG = 1000
_MOST_PER_GUESS = 100


@dataclass(frozen=True)
class Scale:
    search: Search
    bounds: SearchRange

    def value(self, positions: Floats, rows: Any = slice(None)) -> Floats:
        signed = -positions if self.search.wants_largest else positions
        if self.search.is_whole:
            return signed
        is_none = self.search.fractional & (positions <= self.bounds.lowest[rows])
        return np.where(is_none, 0.0, np.exp(signed * TICK))


def search_scale(points: Points, search: Search) -> Scale:
    (column,) = search.columns
    loads, servers = loads_and_servers(points.trying({column: np.ones(points.size)}).build().problem)
    station = _station_of(column, points.study.first.problem)
    load, count = loads[:, station].max(axis=1), np.nan_to_num(servers[:, station], posinf=0).max(axis=1)
    sign = -1 if search.wants_largest else 1
    if not search.is_whole:
        guess = load + np.sqrt(load) / 2 if search.fractional else _value_at_half_load(search, loads, servers)
        centre = np.round(sign * np.log(np.where(guess > 0, guess, 1)) / TICK)
        reach = np.round(np.log(_CONTINUOUS_SPAN) / TICK)
        return Scale(
            search, SearchRange(centre - reach, centre + reach, centre, np.full(points.size, np.round(0.1 / TICK)))
        )
    if search.variable == "servers":
        step = np.ceil(np.sqrt(load) / 2 + 1e-9)
        guess = np.where(load > 0, np.floor(load) + step, 0)
        # No servers at all would meet some targets, by having everyone give up.
        fewest = np.minimum(guess, 0 if search.is_in_pools else 1)
        return Scale(search, SearchRange(fewest, _MOST_SERVERS_PER_ERLANG * (guess + 1), guess, step))
    if search.variable in FEWEST:
        guess = np.floor(load if search.variable.startswith("autoscale") else load / np.maximum(count, 1)) + 1
        most = _MOST_PER_GUESS * (guess + 1)
        return Scale(search, SearchRange(np.ones(points.size), most, guess, np.ceil(np.sqrt(guess))))
    guess = np.clip(np.ceil(count), 1, _MOST[search.variable])
    least = guess if search.variable == "capacity" else np.ones(points.size)  # Each server needs a place.
    lowest, highest = np.sort(sign * np.array([least, np.full(points.size, _MOST[search.variable])]), axis=0)
    return Scale(search, SearchRange(lowest, highest, sign * guess, np.ceil(np.sqrt(guess))))


def loads_and_servers(problem: Problem[Any]) -> tuple[Floats, Floats]:
    """About how many servers the load would keep full, and the number of servers. Both are over (point, station)."""
    system = problem.system
    with np.errstate(all="ignore"):
        if isinstance(system, Network):
            traffic = Traffic(system)
            loads, servers = traffic.loads / table([node.load_per_server for node in system.nodes]), traffic.servers
        else:
            load = system.offered_load
            load = np.where(system.population < np.inf, system.population * load / (1 + load), load)
            load = load / system.load_per_server
            loads, servers = problem.spread(load)[:, None], problem.spread(system.servers)[:, None]
    shape = (problem.size, loads.shape[1])
    return np.broadcast_to(np.nan_to_num(np.minimum(loads, 1e9)), shape), np.broadcast_to(servers, shape)


def _station_of(column: str, problem: Problem[Any]) -> list[int]:
    """The station that a path is about, or all of them."""
    names = [node.name for node in problem.system.nodes] if isinstance(problem.system, Network) else [""]
    named = [index for index, name in enumerate(names) if column.rpartition(".")[0] == f"stations.{name}"]
    return named or list(range(len(names)))


def _value_at_half_load(search: Search, loads: Floats, servers: Floats) -> Floats:
    """The rate or mean that would keep the busiest station half busy, from the loads that a value of 1 gives."""
    busiest = (loads / np.where((servers > 0) & (servers < np.inf), servers, 1)).max(axis=1)
    busiest = np.where(busiest > 0, busiest, 1)
    return np.asarray(0.5 / busiest if search.wants_largest else busiest / 0.5)


def first_guess(points: Points, search: Search) -> dict[str, Floats]:
    """A plausible value for each of the search's columns."""
    scales = {column: search_scale(points, replace(search, columns=(column,))) for column in search.columns}
    return {column: scale.value(scale.bounds.guess) for column, scale in scales.items()}
