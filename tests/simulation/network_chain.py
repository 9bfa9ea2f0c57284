"""A network with exponential times and limited room, as a chain that knows where each customer stands."""

from collections import Counter

from tests.simulation.chains import replaced, without


class NetworkModel:
    """Reads a spec in which each class states all that it does at each station.

    A state has the classes of those at each station in order of arrival, and the held in order of being held,
    as (station, class, station awaited). Steps that branch give (chance, state, events).
    """

    def __init__(self, spec):
        self.names, self.stations = list(spec["stations"]), list(spec["stations"].values())
        self.classes, self.blocking = spec["classes"], spec["blocking"]
        closed = tuple(name for name, keys in self.classes.items() for _ in range(keys.get("population", 0)))
        self.start = (closed, *[()] * (len(self.names) - 1)), ()

    def _stop(self, name, node):
        return self.classes[name]["stations"][self.names[node]]

    def _routes(self, name, node):
        routes = {self.names.index(to): chance for to, chance in self._stop(name, node).get("next", {}).items()}
        return (routes | {None: round(1 - sum(routes.values()), 9)}).items()

    def _held_at(self, state, node):
        return [name for at, name, _ in state[1] if at == node]

    def _is_full(self, state, node):
        return len(state[0][node]) + len(self._held_at(state, node)) >= self.stations[node]["capacity"]

    def _speeds(self, state, node):
        count, free = len(state[0][node]), self.stations[node]["servers"] - len(self._held_at(state, node))
        if self.stations[node].get("discipline") == "PS":
            return [min(1, free / count) for _ in range(count)]
        return [place < free for place in range(count)]

    def _enter(self, state, node, name):
        lines, held = state
        if node is None:
            yield 1, state, [("served", (None, name))]
        elif not self._is_full(state, node):
            yield 1, (replaced(lines, node, (*lines[node], name)), held), [("joined", (node, name))]
        else:
            yield from self._lose(state, node, name, "blocked")

    def _lose(self, state, node, name, event):
        """One of a closed class goes on as if served."""
        if "population" not in self.classes[name]:
            yield 1, state, [(event, (node, name))]
            return
        for to, share in self._routes(name, node):
            for chance, after, events in self._enter(state, to, name) if share else ():
                yield share * chance, after, [(event, (node, name)), *events]

    def _release(self, state, events):
        """Lets the held move on for as long as there is room."""
        lines, held = state
        for place, (node, name, to) in enumerate(held):
            if not self._is_full(state, to):
                ((_, after, more),) = self._enter((lines, without(held, place)), to, name)
                return self._release(after, [*events, *more, ("served", (node, name))])
        return state, events

    def _finish(self, state, left, node, name):
        for to, share in self._routes(name, node):
            if not share:
                continue
            if self.blocking == "loss" or to in (None, node) or not self._is_full(state, to):
                for chance, after, events in self._enter(left, to, name):
                    yield share * chance, after, [("served", (node, name)), *events]
            elif self.blocking == "after-service":
                yield share, (left[0], (*left[1], (node, name, to))), []

    def moves(self, state):
        lines, held = state
        for node, line in enumerate(lines):
            steps = []
            for name in self.classes:
                if arrival := self._stop(name, node).get("arrival"):
                    steps.append((arrival["rate"], self._enter(state, node, name)))
            for place, (name, speed) in enumerate(zip(line, self._speeds(state, node), strict=True)):
                left = replaced(lines, node, without(line, place)), held
                if speed:
                    steps.append(
                        (self._stop(name, node)["service"]["rate"] * speed, self._finish(state, left, node, name))
                    )
                elif patience := self.stations[node].get("patience"):
                    steps.append((patience["rate"], self._lose(left, node, name, "abandoned")))
            for rate, outcomes in steps:
                yield from ((rate * chance, *self._release(after, events)) for chance, after, events in outcomes)

    def gauges(self, state):
        found = Counter()
        for node, line in enumerate(state[0]):
            for name, speed in zip(line, self._speeds(state, node), strict=True):
                found.update({("present", (node, name)): 1, ("serving", (node, name)): speed})
            for name in self._held_at(state, node):
                found.update([("present", (node, name)), ("held", (node, name))])
        return found
