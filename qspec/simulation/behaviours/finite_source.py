"""A finite source: a single station's customers come from a population, and return to it when they leave.

Each member is a job, with a timer while it is idle. Where that would be wasteful, or in frames, arrivals are thinned
instead: they come as if the whole population were idle, and those of members who aren't are dropped.
"""

from dataclasses import replace

import numpy as np

from qspec.model.batch import Number
from qspec.model.station import ServiceCentre, Station
from qspec.simulation.build.behaviour import Behaviour, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import IDLE, NOBODY, OUTSIDE, PASS, TRANSIENT, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw, draw_time
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.jobs import new_job, release
from qspec.simulation.kernel.periods import stretch_timer
from qspec.simulation.kernel.routing import move
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up

# Above this a population with exponential idle times is not worth a job each, unless most of it is at the station.
_LARGE_POPULATION, _LIGHT_LOAD = 10_000, 4


class Population:
    size: float
    members: int  # How many have a job so far.
    classes: int  # The first sources, one for each class, hold the idle times.
    stream: int
    timer: int = NOBODY
    recruit_event: int
    wake_event: int


@inlined
def _rest(sim: Simulation, population: Population, who: int) -> None:
    """An idle member draws a time for each class, and comes back as the one with the earliest."""
    job, earliest = sim.jobs[who], 0.0
    for index in range(population.classes):
        source = sim.sources[index]
        time = draw_time(sim, source.interarrival)
        if index == 0 or time < earliest:
            earliest, job.chain, job.destination = time, source.chain, sim.routes[source.routes.first].to
    job.status, job.timer = IDLE, schedule(sim, job.timer, population.wake_event, who, earliest)


def start_recruiting(sim: Simulation, population: Population, _: int) -> int:
    population.timer = schedule(sim, population.timer, population.recruit_event, NOBODY, 0.0)
    return PASS


def recruit(sim: Simulation, population: Population, _: int) -> int:
    """Adds one idle member an event, up to the population. Those who start at the station are counted already."""
    if population.members >= population.size:
        population.timer = cancel(sim, population.timer)
    else:
        population.members += 1
        _rest(sim, population, new_job(sim, 0))
    return PASS


def wake(sim: Simulation, population: Population, who: int) -> int:
    job = sim.jobs[who]
    job.status, job.cycles, job.timer = OUTSIDE, 0, cancel(sim, job.timer)
    sim.customers += 1
    move(sim, who, sim.slot, True)
    return PASS


def come_home(sim: Simulation, population: Population, who: int) -> int:
    """A member is let go instead if a timeline has made the population smaller."""
    if population.members > population.size:
        population.members -= 1
        return PASS
    _rest(sim, population, who)
    return who


def update_idle_members(sim: Simulation, population: Population, _: int) -> int:
    """In a new period, surplus members leave and idle times follow the new rates."""
    has_changed = False
    for index in range(population.classes):
        has_changed |= sim.sources[index].interarrival.scale != sim.sources[index].interarrival.scale_before
    for who in range(sim.jobs_used):
        job = sim.jobs[who]
        if job.status != IDLE:
            continue
        if population.members > population.size:
            population.members -= 1
            job.timer = cancel(sim, job.timer)
            release(sim, who)
        elif population.classes == 1:
            stretch_timer(sim, job.timer, sim.sources[0].interarrival)
        elif has_changed:
            _rest(sim, population, who)
    return PASS


def send_idle_member(sim: Simulation, population: Population, source: int) -> int:
    """Arrivals come from idle members, so a probe is sent only if a member picked at random is one."""
    who = int(draw(sim, population.stream) * population.members)
    if who >= sim.jobs_used or sim.jobs[who].status != IDLE:
        return NOBODY
    job = sim.jobs[who]
    job.status, job.timer = OUTSIDE, cancel(sim, job.timer)
    return who


def thin(sim: Simulation, population: Population, source: int) -> int:
    """In frames, one who leaves the station in this frame can't arrive in it too."""
    station = sim.stations[0]
    catch_up(sim, station)
    busy = max(station.present, station.present_before) if sim.frame else station.present
    return NOBODY if not sim.starting and draw(sim, population.stream) * population.size < busy else PASS


class FiniteSource(Behaviour):
    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return isinstance(node, Station) and bool(np.any(node.population < np.inf))

    def _is_thinned(self) -> bool:
        station = self.node
        assert isinstance(station, Station)
        is_memoryless = all(np.all(arrival.is_exponential) for arrival in self.flat.arrivals)
        is_light = np.all(station.population * station.offered_load <= _LIGHT_LOAD * station.servers)
        is_large = np.all(station.population > _LARGE_POPULATION)
        return station.frame is not None or bool(is_memoryless and is_light and is_large)

    def install(self, builder: Builder) -> None:
        population, is_thinned = builder.add(Population), self._is_thinned()
        population["size"], population["classes"] = self.flat.population, len(self.flat.chains)
        population["stream"] = builder.streams.add("members", is_random=is_thinned or self.flat.mode == TRANSIENT)
        if is_thinned:
            self._install_thinning(builder, population)
        else:
            self._install_members(builder, population)

    def _install_thinning(self, builder: Builder, population: np.ndarray) -> None:
        for source in builder.sources.T:
            if source["interarrival"]["stream"][0] != NOBODY:
                arrival = self.flat.arrivals[source["chain"][0]]
                from_all = replace(arrival, mean=arrival.mean / self.flat.population)
                builder.set_time(source["interarrival"], f"arrival from all {source['chain'][0]}", from_all)
            builder.attach(source["on_send"], thin, population)

    def _install_members(self, builder: Builder, population: np.ndarray) -> None:
        sim = builder.sim
        builder.sources[:, : len(self.flat.chains)]["is_passive"] = 1
        population["members"] = sim["starting"]
        population["recruit_event"] = builder.add_event(recruit, population, Rank.RETRY)
        population["wake_event"] = builder.add_event(wake, population, Rank.FIRST_ARRIVAL)
        builder.attach(sim["on_exit"], come_home, population)
        builder.attach(sim["on_period"], update_idle_members, population)
        for hook in (sim["on_replication"], sim["on_period"]):
            builder.attach(hook, start_recruiting, population)
        for source in builder.sources.T[sim["first_probe"][0] :]:
            builder.attach(source["on_send"], send_idle_member, population)

    def amend(self, rule: StationRule) -> None:
        rule.is_bounded = True

    def mean_times(self) -> list[Number]:
        return [arrival.mean / self.flat.population for arrival in self.flat.arrivals]
