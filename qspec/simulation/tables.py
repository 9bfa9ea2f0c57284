"""The model as the kernel's records. Each table has a row of records for every period."""

from dataclasses import replace
from typing import Any

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Number, alike, take
from qspec.model.distributions import Distribution, exponential
from qspec.model.network import Blocking
from qspec.model.station import ONE, Discipline, ListedBatch
from qspec.simulation import routes
from qspec.simulation.layout import codes, records
from qspec.simulation.layout.codes import NOBODY
from qspec.simulation.layout.state import Simulation
from qspec.simulation.layout.words import dtype_of
from qspec.simulation.outline import Outline
from qspec.simulation.samplers import batch_sampler
from qspec.simulation.sources import Sources
from qspec.simulation.ticks import Ticks

MOST_LINES = 2**20
# Above this a population of exponential sources is not worth a job each, unless most of it is at the station.
_LARGE_POPULATION, _LIGHT_LOAD = 10_000, 4


def _is_thinned(outline: Outline) -> bool:
    station = outline.station
    if not outline.has_population:
        return False
    is_memoryless = all(np.all(arrival.is_exponential) for arrival in outline.arrivals)
    is_light = np.all(station.population * station.offered_load <= _LIGHT_LOAD * station.servers)
    return station.frame is not None or bool(
        is_memoryless and is_light and np.all(station.population > _LARGE_POPULATION)
    )


class Tables:
    def __init__(self, outline: Outline, ticks: Ticks, sources: Sources) -> None:
        self._outline, self._ticks, self._sources = outline, ticks, sources
        self._routes: list[tuple[int, Number]] = []
        self._inlets: list[np.ndarray] = []
        self.head = self._blank(Simulation, 1)
        self.sim = self.head[:, 0]
        self.nodes = self._blank(records.Node, len(outline.nodes))
        self.stops = self._blank(records.Stop, len(outline.stops))
        self.chains = self._blank(records.Chain, len(outline.chains))
        self._fill_population()
        self._fill_nodes()
        self.pools, self.lines = self._pools()
        self._fill_stops()
        self._fill_chains()
        self._add_transient_inlets()
        self._fill_station()
        self._fill_vacation()
        self.inlets = np.stack(self._inlets, axis=1)
        self.routes = self._blank(records.Route, len(self._routes))
        self.routes["to"] = [to for to, _ in self._routes]
        self.routes["cumulative"] = outline.table([cumulative for _, cumulative in self._routes])

    def _blank(self, record: type, count: int) -> np.ndarray:
        return np.zeros((self._outline.periods, count), dtype_of(record))

    def _set_law(self, law: Any, purpose: str, distribution: Distribution, ends: bool = False) -> None:
        law["source"], law["scv"] = self._sources.add_law(purpose, distribution, ends), distribution.scv
        law["scale"] = self._ticks.scale(distribution.mean, distribution.is_exponential)
        law["scale_before"] = np.roll(law["scale"], 1)

    def _set_routes(self, field: Any, purpose: str, choices: routes.Choices) -> None:
        field["first"], field["count"] = len(self._routes), len(choices)
        field["source"] = self._sources.add(f"routes {purpose}") if len(choices) > 1 else NOBODY
        cumulative = 0.0
        for to, probability in choices:
            cumulative = cumulative + probability
            self._routes.append((to, cumulative))

    def _add_inlet(self, purpose: str, chain: int, choices: routes.Choices, gap: Distribution | None = None) -> Any:
        inlet = self._blank(records.Inlet, 1)[:, 0]
        inlet["chain"], inlet["at_once"], inlet["gap"]["source"] = chain, gap is None, NOBODY
        # Those who arrive at the same instant come in by priority, and then in the order of the spec.
        inlet["rank"] = 1 + len(self._inlets) + len(self._outline.chains) * self._outline.levels[:, choices[0][0]]
        self._set_routes(inlet["routes"], f"into {purpose}", choices)
        if gap is not None:
            if self.sim["thinned"].any():
                gap = replace(gap, mean=gap.mean / self._outline.station.population)
            self._set_law(inlet["gap"], f"arrival {purpose}", gap, ends=not self._outline.has_population)
        self._inlets.append(inlet)
        return inlet

    def _fill_population(self) -> None:
        outline, sim = self._outline, self.sim
        self.chains["population"] = outline.class_sizes(if_open=np.inf)
        if outline.has_population:
            self.chains["population"][:, 0] = outline.station.population
            sim["thinned" if _is_thinned(outline) else "finite_source"] = 1
            sim["member_source"] = self._sources.add(
                "members", is_random=bool(sim["thinned"].any()) or outline.mode == codes.TRANSIENT
            )

    def _fill_nodes(self) -> None:
        outline, nodes = self._outline, self.nodes
        nodes["capacity"], nodes["account"], nodes["emptied"] = outline.capacities, outline.node_accounts, -1
        nodes["held"] = NOBODY, NOBODY
        nodes["first_stop"] = np.searchsorted(outline.node_of, np.arange(len(outline.nodes)))
        nodes["end_stop"] = np.searchsorted(outline.node_of, np.arange(len(outline.nodes)), side="right")
        for record, node in zip(nodes.T, outline.nodes, strict=True):
            record["discipline"] = getattr(codes, node.discipline.name)
            if node.discipline is Discipline.SIRO or outline.birth_death:
                record["picks"] = self._sources.add(f"picks {node.name}")
            if node.patience is not None:
                record["impatient"] = 1
                self._set_law(record["patience"], f"patience {node.name}", node.patience)

    def _pools(self) -> tuple[np.ndarray, np.ndarray]:
        outline, nodes = self._outline, self.nodes
        nodes["pools"], nodes["open_pools"], nodes["first_pool"] = 1, 1, np.arange(len(outline.nodes))
        servers = outline.servers
        if outline.station.lines:
            if servers.max() * outline.periods > MOST_LINES:
                raise LimitError(f"The simulator takes up to {MOST_LINES:,} separate lines, over all intervals.")
            nodes["pools"], nodes["open_pools"] = max(servers.max(), 1), np.maximum(servers, 1)
            servers = np.where(np.arange(nodes["pools"].max()) < servers, 1.0, 0.0)
        pools = self._blank(records.Pool, servers.shape[1])
        pools["node"] = owners = np.repeat(np.arange(len(outline.nodes)), nodes["pools"][0])
        classes = (nodes["end_stop"] - nodes["first_stop"])[0]
        lines_at_nodes = np.where(nodes["discipline"][0] == codes.PS, classes, outline.levels.max() + 1)
        pools["lines"] = lines = lines_at_nodes[owners]
        pools["servers"], pools["first_line"], pools["timed"] = servers, np.cumsum(lines) - lines, NOBODY
        table = self._blank(records.Line, lines.sum())
        table["waiting"] = table["serving"] = NOBODY, NOBODY
        table["root"] = NOBODY
        return pools, table

    def _fill_stops(self) -> None:
        outline, stops = self._outline, self.stops
        stops["node"], stops["chain"], stops["level"] = outline.node_of, outline.chain_of, outline.levels
        stops["account"], stops["emptied"] = outline.stop_accounts, -1
        for index, stop in enumerate(outline.stops):
            chain = int(outline.chain_of[index])
            name = f"{outline.nodes[stop.node].name}/{outline.chains[chain].name}"
            service = replace(stop.service, mean=outline.service[:, index])
            self._set_law(stops[:, index]["service"], f"service {name}", service)
            self._set_routes(stops[:, index]["routes"], name, routes.onward(outline, index))
            if stop.arrival is not None:
                self._add_inlet(name, chain, [(index, ONE)], stop.arrival)
        if self.sim["finite_source"].any():
            self._inlets[0]["at_once"] = 1  # It brings in the members; the inlets' gaps are their times away.

    def _fill_chains(self) -> None:
        outline, chains = self._outline, self.chains
        has_journeys = outline.is_network and outline.mode != codes.TRANSIENT
        chains["account"] = outline.chain_accounts if has_journeys else NOBODY
        chains["closed"], chains["tracked"] = outline.is_closed, ~(outline.is_closed & (outline.mode == codes.REPLAY))
        for index, chain in enumerate(outline.chains):
            if chain.is_closed or chain.arrival is not None:
                inlet = self._add_inlet(f"/{chain.name}", index, routes.entry(outline, index), chain.arrival)
                chains[:, index]["entry"] = inlet["routes"]

    def _add_transient_inlets(self) -> None:
        outline, sim, transient = self._outline, self.sim, self._outline.problem.transient
        if transient is not None and not outline.is_network:
            sim["starting"] = transient.start
            if transient.start and not sim["finite_source"].any():
                inlet = self._add_inlet("start", 0, [(0, ONE)])
                inlet["batch_left"], inlet["rank"] = transient.start, 0
        sim["first_probe"] = len(self._inlets)
        for number, choices in enumerate(routes.probes(outline) if transient else []):
            inlet = self._add_inlet(f"probe {number}", int(outline.chain_of[choices[0][0]]), choices)
            inlet["is_probe"], inlet["rank"] = 1, 0

    def _fill_station(self) -> None:
        outline, sim, station, sources = self._outline, self.sim, self._outline.station, self._sources
        within = outline.problem.measure.within
        sim["within"], sim["frame"] = -1 if within is None else self._ticks.whole(within), self._ticks.frame
        sim["blocking"] = list(Blocking).index(outline.network.blocking)
        sim["preemptive"], sim["batch_source"] = station.preemptive, NOBODY
        for number, periods in enumerate(alike(station.batch, outline.periods) if station.batch else []):
            batch = take(station.batch, int(periods[0]))
            assert batch is not None
            is_random = not isinstance(batch, ListedBatch) or len(batch.sizes) > 1
            sim["batch_source"][periods] = sources.add(f"batch {number}", batch_sampler(batch), is_random)
        if station.balking:
            is_random = station.balking.join is None or any(0 < probability < 1 for probability in station.balking.join)
            sim["balking"], sim["balking_source"] = 1, sources.add("balking", is_random=is_random)
        if retrial := station.retrial:
            sim["retrial"], sim["retrial_source"] = 1, sources.add("orbit")
            sim["orbit"]["root"] = NOBODY
            sim["join_orbit"], sim["rejoin_orbit"] = retrial.join, retrial.rejoin
            self._set_law(sim["retry"], "retry", exponential(np.divide(1.0, retrial.rate)))
        if station.lines:
            sim["jockeying"] = station.lines.jockeying
            if station.lines.join == "random":
                sim["random_line"], sim["line_source"] = 1, sources.add("lines")

    def _fill_vacation(self) -> None:
        """Vacations of no length, repeated without limit, end the moment that the threshold is reached."""
        sim, vacation = self.sim, self._outline.station.vacation
        if vacation is None:
            return
        sim["vacations"], sim["threshold"], sim["most_vacations"] = 1, vacation.threshold, np.inf
        if vacation.duration is not None:
            sim["timed_vacations"] = (vacation.duration.mean > 0) | (vacation.at_most < np.inf)
            sim["most_vacations"] = vacation.at_most
            self._set_law(sim["vacation"], "vacation", vacation.duration)
