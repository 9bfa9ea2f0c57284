"""M/D/c, and Ek/D/c, whose waits are those of M/D/kc with k times the arrivals."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.distributions import Gamma
from qspec.model.problem import Problem
from qspec.model.solution import Method
from qspec.model.station import Station
from qspec.numerics.crommelin import Line
from qspec.solvers.features import Feature
from qspec.solvers.renewal.outcome import (
    ANY_ORDER,
    Occupancy,
    Outcome,
    Waits,
    has_steady_state,
    shared_objections,
    solving_with,
)
from qspec.solvers.solver import EXTRAS, Objection, Solver
from qspec.solvers.stability import spare_servers

_MOST_SERVERS = 10_000_000
_OF_OCCUPANCY = frozenset({metrics.STATES, "p_empty", "busy_period"})


def _solve(station: Station, states: int) -> Outcome:
    stages, duration = 1 if station.arrival.is_exponential else int(station.arrival.phases), station.service.mean
    load, spare = station.offered_load, spare_servers(station.offered_load, station.servers)
    line = Line(stages * int(station.servers), stages * load, stages * spare)

    def waiting_longer(time: float) -> float:
        return line.waiting_longer(time / duration)

    occupancy = None
    if stages == 1:
        chances = line.in_system(states)
        occupancy = Occupancy(chances, -np.expm1(line.log_empty - load), chances[0])
    return Outcome(
        mean_wait=line.mean * duration / (stages * load),
        p_wait=line.waiting_longer(0),
        occupancy=occupancy,
        waits=lambda: Waits(waiting_longer, waiting_longer, fixed_stay=duration),
    )


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    arrival, constant = station.arrival, station.service.is_deterministic
    stages = arrival.phases if isinstance(arrival, Gamma) else np.where(arrival.is_exponential, 1, np.inf)
    yield from shared_objections(problem)
    yield Objection(~constant, "service that is not constant")
    yield Objection(stages == np.inf, "arrivals other than Poisson or Erlang")
    if problem.required & _OF_OCCUPANCY:
        yield Objection(stages > 1, "the number in the system under Erlang arrivals")
    too_many = constant & has_steady_state(station) & (stages < np.inf) & (stages * station.servers > _MOST_SERVERS)
    yield Objection(too_many, f"over {_MOST_SERVERS:,} servers, times the stages of arrival", noted=True)


SOLVER = Solver(
    name="constant-service",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"M/D/c, and Ek/D/c without its states; up to {_MOST_SERVERS:,} servers (times k)",
    how="The line, seen once every service time, is a reflected random walk. Its generating function is factored by "
    "Fourier transform, without finding roots, and gives the distribution of waits under FCFS as a finite sum.",
    source="Crommelin (1932); Franx, A simple solution for the M/D/c waiting time distribution (2001)",
    supports=ANY_ORDER | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE, Feature.MANY_SERVERS},
    gives=EXTRAS,
    solve=solving_with(_solve),
    objections=_objections,
)
