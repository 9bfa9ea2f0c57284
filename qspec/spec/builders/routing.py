"""Reads one class's routing, and checks that an open class can leave and that a closed class keeps circulating."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from qspec.errors import SpecError, suggest
from qspec.model.batch import Flag, Number, alike
from qspec.model.network import Route
from qspec.spec.builders.context import SUM_TOLERANCE, Context, give_up
from qspec.spec.nodes import SpecNode

# An exit probability below this is a rounding error, and doesn't count as a way out.
_NO_EXIT = 1e-12

_WAYS_OUT = ("out", "exit", "leave", "done", "end", "sink", "home", "discharge", "discharged", "finish", "none")


class ClassRouting:
    """The routing of one class through a network.

    `stations` include the class's overrides. `owner` holds its `population` or top-level `arrival`, and `who` names it
    in messages.
    """

    def __init__(self, stations: dict[str, SpecNode], owner: SpecNode, who: str, context: Context) -> None:
        self.names, self.nodes = list(stations), list(stations.values())
        self.index = {name: index for index, name in enumerate(stations)}
        self.owner, self.who, self.context = owner, who, context
        self.by_visits = any("visits" in node for node in self.nodes)
        faults_before = len(context.faults)
        self.routes = [self._routes(node) for node in self.nodes]
        self.forks = [self._fork(node) for node in self.nodes]
        if len(context.faults) > faults_before or any("next" in node and node["next"].dropped for node in self.nodes):
            raise SpecError([])

    def _routes(self, node: SpecNode) -> tuple[Route, ...]:
        if self.by_visits:
            self._check_visits(node)
        if (onward := node.get("next")) is None:
            return ()
        for name, probability in onward.items():
            if name not in self.index:
                leaving = "delete it, since the rest of the customers leave without being listed"
                fix = leaving if name.lower() in _WAYS_OUT else suggest(name, self.index)
                self.context.fail(probability, f"there is no station '{name}'; {fix}")
        probabilities = {
            self.index[name]: self.context.number(one) for name, one in onward.items() if name in self.index
        }
        total = sum(probabilities.values())
        message = "the probabilities add up to more than 1; lower them (what they leave over exits the network)"
        self.context.forbid(total > 1 + SUM_TOLERANCE, [onward, *onward.value.values()], message)
        # Three or more probabilities that nearly add up to 1, such as rounded thirds, are scaled to exactly 1.
        nearly_one = (total > 1 - SUM_TOLERANCE * (len(probabilities) > 2)) & (total != 1)
        scale = np.where(nearly_one, total, 1.0)[()] if np.any(nearly_one) else 1.0
        return tuple(Route(to, probability / scale) for to, probability in probabilities.items())

    def _fork(self, node: SpecNode) -> tuple[int, ...]:
        branches = node["fork"].value if "fork" in node else []
        for branch in branches:
            if branch.value not in self.index:
                self.context.fail(branch, f"there is no station '{branch.value}'; {suggest(branch.value, self.index)}")
        return tuple(self.index[branch.value] for branch in branches if branch.value in self.index)

    def _check_joins(self, reached: list[int], circuit: Collection[int] = ()) -> None:
        """Tasks must leave: they may neither come back to their fork, nor get into a closed class's `circuit`."""
        for index in (index for index in reached if self.forks[index]):
            tasks = _reachable(self.forks[index], self._links())
            if endless := [index] if index in tasks else [one for one in tasks if one in circuit]:
                message = (
                    f"never joins, since its tasks can go on to '{self.names[endless[0]]}' and so never leave; "
                    f"end each branch without a 'next', and go on from the join by the 'next' of '{self.names[index]}'"
                )
                raise give_up(self.nodes[index]["fork"], message)
            exits = [1 - _total(routes) > _NO_EXIT for routes in self.routes]
            complaint = f"keeps tasks going round, so the fork at '{self.names[index]}' never joins; let some leave"
            self._require_paths(tasks, exits, complaint)

    def _check_visits(self, node: SpecNode) -> None:
        for key, fix in (("next", "use one of them throughout"), ("arrival", "move it to the top level or the class")):
            if key in node:
                self.context.fail(node[key], f"can't be given at a station beside 'visits'; {fix}")
        if "fork" in node:
            self.context.fail(node["fork"], "needs routes, which 'visits' don't give; use 'next' throughout")
        if not self.owner.path:
            self.context.missing(node, "visits", "where one station gives its visits, every station must")

    def check_open(self) -> list[int]:
        """Checks an open class, and returns the stations that it reaches."""
        if self.by_visits:
            self.context.missing(self.owner, "arrival", f"add it, or a 'population' to close {self.who}")
            return self._visited()
        if "arrival" in self.owner:
            raise give_up(
                self.owner["arrival"],
                "move it to the station where customers enter, or else give each station its 'visits'",
            )
        entries = [index for index, node in enumerate(self.nodes) if "arrival" in node]
        if not entries:
            message = f"nobody enters {self.who}; give a station an 'arrival', or close it with a 'population'"
            raise give_up(self.owner if self.owner.path else self.owner["stations"], message)
        reached = _reachable(entries, self._links())
        self._check_joins(reached)
        reached_by_next = _reachable(entries, self._links(with_forks=False))
        exits = [1 - _total(routes) > _NO_EXIT for routes in self.routes]
        complaint = "has no way out of the network; lower a probability in 'next' to let some leave"
        self._require_paths(reached_by_next, exits, complaint)
        return reached

    def check_closed(self, reference: SpecNode | None) -> tuple[list[int], int]:
        """Checks a closed class, and returns the stations that it reaches and its reference station."""
        for node in (self.owner, *self.nodes):
            if "arrival" in node:
                raise give_up(node["arrival"], f"{self.who} is closed by its population, so nobody arrives; delete one")
        if reference and reference.value not in self.index:
            raise give_up(reference, f"there is no station '{reference.value}'; {suggest(reference.value, self.index)}")
        reached = self._visited() if self.by_visits else self._circuit(reference)
        start = self.index[reference.value] if reference else reached[0]
        if reference and start not in reached:
            raise give_up(reference, f"{self.who} never visits '{reference.value}'; name a station that it does")
        if not self.by_visits:
            circuit, reached = reached, _reachable(reached, self._links())
            self._check_joins(reached, circuit)
            self._check_circuit(circuit, start)
        return reached, start

    def used(self, inflows: Mapping[int, Number]) -> list[Flag]:
        """For each station, the points at which it gets customers. `inflows` are arrival rates or populations."""
        used = [np.not_equal(inflows.get(index, 0), 0) for index in range(len(self.nodes))]
        if self.by_visits:
            return [flag & (visits != 0) for flag, visits in zip(used, self._visits(), strict=True)]
        pending = list(inflows)
        for source in pending:
            for route in (*self.routes[source], *map(Route, self.forks[source])):
                if (new := used[source] & (route.probability != 0) & ~used[route.to]).any():
                    used[route.to] = used[route.to] | new
                    pending.append(route.to)
        return used

    def _circuit(self, reference: SpecNode | None) -> list[int]:
        """The stations of the customers themselves, as against those of their tasks."""
        tasks = _reachable([branch for fork in self.forks for branch in fork], self._links())
        own = [index for index in range(len(self.nodes)) if index not in tasks] or [0]
        routed = [index for index in own if self.routes[index]] if self.owner.path else own
        named = self.index[reference.value] if reference else None
        return _reachable(
            [named] if named is not None and self.routes[named] else routed[:1] or own[:1],
            self._links(with_forks=False),
        )

    def _check_circuit(self, reached: list[int], start: int) -> None:
        faults_before = len(self.context.faults)
        for index in reached:
            message = (
                f"customers leak out at '{self.names[index]}', but {self.who} is closed; "
                "make the probabilities in 'next' add up to 1"
            )
            self.context.forbid(1 - _total(self.routes[index]) > _NO_EXIT, self._blamed(index), message)
        if len(self.context.faults) == faults_before:
            goals = [index == start for index in range(len(self.nodes))]
            self._require_paths(reached, goals, f"never leads back to '{self.names[start]}'; route it back")

    def _visits(self) -> list[Number]:
        return [self.context.number(node.get("visits"), 0) for node in self.nodes]

    def _visited(self) -> list[int]:
        """The stations with visits above 0. Without classes it is all of them, so that idle ones keep their rows."""
        visits = self._visits()
        blamed = [node.get("visits") for node in self.nodes]
        self.context.forbid(sum(visits) == 0, blamed, f"{self.who} visits no station; give some visits above 0")
        if not self.owner.path:
            return list(range(len(visits)))
        return [index for index, count in enumerate(visits) if np.ndim(count) or count > 0] or [0]

    def _links(self, with_forks: bool = True) -> list[list[int]]:
        """The successors of each station. Routes of probability 0 are included, so that a sweep may start at 0."""
        pairs = zip(self.routes, self.forks, strict=True)
        return [[*(route.to for route in routes), *fork * with_forks] for routes, fork in pairs]

    def _blamed(self, index: int) -> list[SpecNode | None]:
        onward = self.nodes[index].get("next")
        return [onward, *onward.value.values()] if onward else [self.nodes[index]]

    def _require_paths(self, reached: list[int], goals: Sequence[Flag], complaint: str) -> None:
        """Each reached station must lead to a goal, at every point."""
        usable = [[route.probability > 0 for route in routes] for routes in self.routes]
        flags = (*goals, *(flag for row in usable for flag in row))
        size = max(map(np.size, flags))
        for points in alike(flags, size):
            backward: list[list[int]] = [[] for _ in self.nodes]
            for index, routes in enumerate(self.routes):
                for route, flag in zip(routes, usable[index], strict=True):
                    backward[route.to] += [index] * _at(flag, points[0])
            ends = [index for index, flag in enumerate(goals) if _at(flag, points[0])]
            if stuck := sorted(set(reached) - set(_reachable(ends, backward))):
                where = np.isin(np.arange(size), points) if any(map(np.ndim, flags)) else True
                self.context.forbid(where, self._blamed(stuck[-1]), f"'{self.names[stuck[-1]]}' {complaint}")


def _at(flag: Flag, point: int) -> bool:
    return bool(flag[point] if np.ndim(flag) else flag)


def _total(routes: Iterable[Route]) -> Number:
    return sum(route.probability for route in routes)


def _reachable(starts: Iterable[int], links: Sequence[Sequence[int]]) -> list[int]:
    seen, frontier = set(starts), list(starts)
    while frontier:
        new = set(links[frontier.pop()]) - seen
        seen |= new
        frontier += new
    return sorted(seen)
