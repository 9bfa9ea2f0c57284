"""A Markovian station as rates that depend on the number in the system."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Mask, Number
from qspec.model.problem import Problem
from qspec.model.stability import overloaded, spare_servers
from qspec.model.station import Balking, Station


@dataclass(frozen=True)
class Rates:
    """Each number is a column with a row for each point, so that it broadcasts against a table of states."""

    arrival: Floats  # Per source outside the system, with a population.
    service: Floats
    abandonment: Floats
    servers: Floats
    capacity: Floats
    population: Floats
    load: Floats
    balking: Balking | None
    frame: Floats | None
    within: Floats | None
    done_within: Floats | None
    finishes: bool  # In a timeline, a server whose shift ends finishes its job.

    @classmethod
    def of(cls, problem: Problem[Station]) -> "Rates":
        station, within, done_within = problem.system, problem.measure.within, problem.measure.done_within

        def column(number: Number) -> Floats:
            return problem.spread(number)[:, None]

        return cls(
            arrival=column(station.arrival.rate),
            # A blank service time goes with no arrivals, where any rate will do.
            service=column(np.where(station.service.mean > 0, station.service.rate, 1.0)),
            abandonment=column(station.patience.rate if station.patience else 0.0),
            servers=column(station.servers),
            capacity=column(station.capacity),
            population=column(station.population),
            load=column(station.offered_load),
            balking=station.balking,
            frame=None if station.frame is None else column(station.frame),
            within=None if within is None else column(within),
            done_within=None if done_within is None else column(done_within),
            finishes=bool(problem.timeline and problem.timeline.finishes),
        )

    def busy(self, states: Floats) -> Floats:
        return np.minimum(states, self.servers)

    def waiting(self, states: Floats) -> Floats:
        return np.maximum(states - self.servers, 0)

    def sources(self, states: Floats) -> Number:
        """The number of sources outside the system in each state, which multiplies `arrival`. It is 1 with no
        population.
        """
        limited = self.population < np.inf
        return np.where(limited, np.maximum(self.population - states, 0), 1.0) if limited.any() else 1.0

    def willing(self, found: Floats) -> Number:
        """The probability of not balking, by the number found in the system."""
        return self.balking.probability(np.clip(found, 0, 2.0**62).astype(np.intp)) if self.balking else 1.0

    def joining(self, found: Floats) -> Floats:
        """The probability of being neither blocked nor put off by the number found in the system."""
        return np.asarray((found < self.capacity) * self.willing(found))

    def births(self, states: Floats) -> Floats:
        return np.asarray(self.arrival * self.sources(states) * self.joining(states))

    def deaths(self, states: Floats) -> Floats:
        return self.service * self.busy(states) + self.abandonment * self.waiting(states)

    def log_ratio(self, states: Floats) -> Floats:
        births = self.births(states)
        return np.where(births > 0, np.log(births / self.deaths(states + 1)), -np.inf)

    def moves(self, states: Floats) -> tuple[Floats, Floats]:
        """For a single point, in the form that `ForwardEquations` takes."""
        return self.births(states)[0], self.deaths(states)

    @property
    def last(self) -> Floats:
        """The highest state that an empty station can reach."""
        refused = self._joins.index(0) if 0 in self._joins else np.inf
        return np.minimum(np.minimum(self.capacity, self.population), refused)

    @property
    def nonincreasing_from(self) -> int:
        """The state from which births no longer rise."""
        return int(np.flatnonzero(np.diff(self._joins) > 0).max(initial=-1)) + 1

    @property
    def homogeneous_from(self) -> Floats:
        """The state after which every rate stays the same, or else the last."""
        homogeneous = (self.abandonment == 0) & (self.population == np.inf) & (self._final_probability > 0)
        return np.minimum(np.where(homogeneous, np.maximum(self.servers, len(self._joins)), np.inf), self.last)

    @property
    def tail_spare_servers(self) -> Floats:
        """The servers less the load that joins a very long queue."""
        return np.asarray(spare_servers(self.load * self._final_probability, self.servers))

    @property
    def tail_log_ratio(self) -> Floats:
        one_minus_ratio = self.tail_spare_servers / self.servers
        return np.where(
            one_minus_ratio < 0.5,
            np.log1p(-one_minus_ratio),
            np.log(self.load * self._final_probability / self.servers),
        )

    @property
    def never_departs(self) -> Mask:
        """Whether there are no servers and no abandonment, so that nobody ever leaves."""
        return np.asarray((self.servers == 0) & (self.abandonment == 0))

    @property
    def unstable(self) -> Mask:
        unbounded = (self.last == np.inf) & (self.abandonment == 0)
        return np.asarray(
            unbounded & (self.never_departs | overloaded(self.load * self._final_probability, self.servers))
        )

    @property
    def _joins(self) -> tuple[float, ...]:
        return self.balking.join or () if self.balking else ()

    @property
    def _final_probability(self) -> float:
        return self.balking.final_probability if self.balking else 1.0
