"""A station with exponential times and any features, as a chain that knows where each customer stands."""

from typing import NamedTuple

from tests.simulation.chains import replaced, without

LONGEST_ORBIT = 10


class State(NamedTuple):
    """Customers are the names of their classes. Each lane is a pair: those in service, and those waiting."""

    lanes: tuple
    orbit: tuple = ()
    vacations: int = 0  # Taken in a row, if away.

    @property
    def lengths(self):
        return [len(serving) + len(waiting) for serving, waiting in self.lanes]

    def with_lane(self, index, serving, waiting):
        return self._replace(lanes=replaced(self.lanes, index, (tuple(sorted(serving)), waiting)))


class StationModel:
    """Reads a spec that has `classes`, `servers` and `capacity`. Steps that branch give (chance, state) pairs."""

    def __init__(self, spec):
        self.spec, self.classes = spec, spec["classes"]
        self.lines, self.vacation, self.retrial = (spec.get(key) for key in ("lines", "vacation", "retrial"))
        self.discipline = spec.get("discipline", "FCFS")
        lanes, self.servers = (spec["servers"], 1) if self.lines else (1, spec["servers"])
        self.start = State((((), ()),) * lanes, vacations=int(bool(self.vacation)))

    def _priority(self, name):
        return self.classes[name].get("priority", 0)

    def _in_line(self, waiting, name, at_head=False):
        line = (name, *waiting) if at_head or self.discipline == "LCFS" else (*waiting, name)
        return tuple(sorted(line, key=self._priority))

    def _start_service(self, state):
        for index, (serving, waiting) in enumerate(state.lanes):
            if not waiting or state.vacations:
                continue
            if len(serving) >= self.servers and self.discipline != "PS":
                last = max(serving, key=self._priority)
                if not self.spec.get("preemptive") or self._priority(last) <= self._priority(waiting[0]):
                    continue
                serving, waiting = without(serving, serving.index(last)), self._in_line(waiting, last, at_head=True)
            equals = sum(self._priority(name) == self._priority(waiting[0]) for name in waiting)
            picks = equals if self.discipline == "SIRO" else 1
            started = [state.with_lane(index, (*serving, waiting[n]), without(waiting, n)) for n in range(picks)]
            return [(chance / picks, after) for one in started for chance, after in self._start_service(one)]
        return [(1, state)]

    def _join(self, state, index, name):
        serving, waiting = state.lanes[index]
        return state.with_lane(index, serving, self._in_line(waiting, name))

    def _settle(self, unsettled):
        """All that follows at once from a change."""
        for chance, state in self._start_service(unsettled):
            lengths, vacation = state.lengths, self.vacation
            if self.lines and self.lines["jockeying"] and max(lengths) > min(lengths) + 1:
                longest = lengths.index(max(lengths))
                serving, waiting = state.lanes[longest]
                left = state.with_lane(longest, serving, waiting[:-1])
                state = self._join(left, lengths.index(min(lengths)), waiting[-1])
            elif state.vacations and "duration" not in vacation and sum(lengths) >= vacation["threshold"]:
                state = state._replace(vacations=0)
            else:
                yield chance, state
                continue
            yield from ((chance * more, after) for more, after in self._settle(state))

    def _admit(self, state, name):
        lengths = state.lengths
        is_random = self.lines and self.lines["join"] == "random"
        choices = range(len(lengths)) if is_random else [lengths.index(min(lengths))]
        for index in choices:
            yield from (
                (chance / len(choices), after) for chance, after in self._settle(self._join(state, index, name))
            )

    def _arrive(self, state, name):
        found = sum(state.lengths)
        if found >= self.spec["capacity"]:
            orbits = self.retrial["join"] if self.retrial and len(state.orbit) < LONGEST_ORBIT else 0
            yield orbits, state._replace(orbit=tuple(sorted((*state.orbit, name)))), "joined"
            yield 1 - orbits, state, "blocked"
            return
        chances = self.spec.get("balking", {"join": [1]})["join"]
        joins = chances[min(found, len(chances) - 1)]
        yield 1 - joins, state, "balked"
        yield from ((joins * chance, after, "joined") for chance, after in self._admit(state, name))

    def _batch(self, state, name, size):
        if not size:
            yield 1, state, []
            return
        for chance, after, event in self._arrive(state, name):
            for more, last, events in self._batch(after, name, size - 1) if chance else ():
                yield chance * more, last, [(event, name), *events]

    def _arrivals(self, state):
        sources = self.spec["population"] - sum(state.lengths) - len(state.orbit) if "population" in self.spec else 1
        for name, keys in self.classes.items():
            for size, share in self.spec.get("batch", {"pmf": {1: 1}})["pmf"].items():
                for chance, after, events in self._batch(state, name, int(size)):
                    yield keys["arrival"]["rate"] * sources * share * chance, after, events

    def _speed(self, serving):
        return min(1, self.servers / len(serving))

    def _departures(self, state):
        for index, (serving, waiting) in enumerate(state.lanes):
            for place, name in enumerate(serving):
                rate = self.classes[name]["service"]["rate"] * self._speed(serving)
                yield rate, state.with_lane(index, without(serving, place), waiting), ("served", name)
            for place, name in enumerate(waiting if "patience" in self.spec else ()):
                after = state.with_lane(index, serving, without(waiting, place))
                yield self.spec["patience"]["rate"], after, ("abandoned", name)

    def _retries(self, state):
        for place, name in enumerate(state.orbit):
            rate, left = self.retrial["rate"], state._replace(orbit=without(state.orbit, place))
            if sum(state.lengths) >= self.spec["capacity"]:
                yield rate * (1 - self.retrial["rejoin"]), left, [("abandoned", name)]
            else:
                yield from ((rate * chance, after, []) for chance, after in self._admit(left, name))

    def _returns(self, state):
        most = self.vacation.get("at_most")
        stays_away = sum(state.lengths) < self.vacation.get("threshold", 1) and state.vacations != most
        after = state._replace(vacations=state.vacations + bool(most) if stays_away else 0)
        yield from ((self.vacation["duration"]["rate"] * chance, last, []) for chance, last in self._settle(after))

    def moves(self, state):
        yield from self._arrivals(state)
        yield from self._retries(state)
        for rate, after, event in self._departures(state):
            if self.vacation and not (sum(after.lengths) or after.orbit or after.vacations):
                after = after._replace(vacations=1)
            yield from ((rate * chance, last, [event]) for chance, last in self._settle(after))
        if state.vacations and "duration" in self.vacation:
            yield from self._returns(state)

    def gauges(self, state):
        present = [name for serving, waiting in state.lanes for name in serving + waiting] + list(state.orbit)
        found = {(f"p{len(present)}", None): 1}
        for name in self.classes:
            found["present", name], found["orbit", name] = present.count(name), state.orbit.count(name)
            found["serving", name] = sum(busy.count(name) * self._speed(busy) for busy, _ in state.lanes if busy)
        return found
