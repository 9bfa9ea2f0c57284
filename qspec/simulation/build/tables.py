"""Fills in the kernel's own tables from the flattened network, and lets each behaviour add its part."""

from dataclasses import replace

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.model.station import ONE, Discipline
from qspec.simulation.build import routes
from qspec.simulation.build.behaviour import ServerLayout
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel import codes, records
from qspec.simulation.kernel.codes import NOBODY, Rank
from qspec.simulation.kernel.tournament import width_for

_DISCIPLINES = {Discipline.LCFS: codes.LCFS, Discipline.SIRO: codes.SIRO}


def fill_tables(builder: Builder) -> None:
    flat = builder.flat
    measure = flat.problem.measure
    for name, time in (("within", measure.within), ("done_within", measure.done_within)):
        builder.sim[name] = -1 if time is None else builder.clock.whole(time)
    builder.sim["frame"] = builder.clock.frame
    _add_kernel_events(builder)
    _add_stations(builder)
    _add_servers(builder)
    _CustomerTables(builder).add()
    for index in range(len(flat.nodes)):
        builder.stations[:, index]["first_gauge"] = len(builder.gauges)
        for behaviour in flat.behaviours:
            if behaviour.index == index:
                behaviour.install(builder)
        builder.stations[:, index]["end_gauge"] = len(builder.gauges)


def _add_kernel_events(builder: Builder) -> None:
    """In frames, what happens during a frame lands at its end."""
    in_frames = builder.flat.frame is not None
    ranks = {
        codes.COMPLETE: Rank.COMPLETION,
        codes.ARRIVE: Rank.ARRIVAL,
        codes.ARRIVE_FIRST: Rank.FIRST_ARRIVAL,
        codes.MOVE: Rank.MOVE,
        codes.ABANDON: Rank.WITHIN_FRAME if in_frames else Rank.GIVING_UP,
        codes.END_PERIOD: Rank.END_OF_FRAME if in_frames else Rank.NEW_PERIOD,
        codes.OBSERVE: Rank.OBSERVATION,
    }
    for event in range(codes.KERNEL_EVENTS):
        builder.add_kernel_event(ranks[event])


def _add_stations(builder: Builder) -> None:
    flat = builder.flat
    builder.stations = stations = builder.add_table(builder.sim["stations"], records.Station, len(flat.nodes))
    stations["capacity"], stations["account"], stations["blocking"] = flat.capacities, flat.node_accounts, flat.blocking
    stations["first_stop"] = np.searchsorted(flat.node_of, np.arange(len(flat.nodes)))
    stations["end_stop"] = np.searchsorted(flat.node_of, np.arange(len(flat.nodes)), side="right")
    stations["levels"] = flat.levels.max() + 1
    for station, node in zip(stations.T, flat.nodes, strict=True):
        station["discipline"], station["preemptive"] = _DISCIPLINES.get(node.discipline, codes.FCFS), node.preemptive
        if node.discipline is Discipline.SIRO or flat.birth_death:
            station["shuffle_stream"] = builder.streams.add(f"picks {node.name}")


def _add_servers(builder: Builder) -> None:
    """Each pool has a queue for each priority, and each server a list of its jobs for each priority."""
    flat, sim, levels = builder.flat, builder.sim, builder.flat.levels.max() + 1
    layouts = [ServerLayout(flat.servers[:, [index]]) for index in range(len(flat.nodes))]
    for behaviour in flat.behaviours:
        behaviour.arrange(layouts[behaviour.index])
    counts = [layout.sizes.shape[1] for layout in layouts]
    by_station = [[1] * n if layout.has_a_pool_each else [n] for layout, n in zip(layouts, counts, strict=True)]
    pool_counts, pool_sizes = np.array([len(sizes) for sizes in by_station]), np.concatenate(by_station)
    builder.stations["first_pool"], builder.stations["end_pool"] = (
        pool_counts.cumsum() - pool_counts,
        pool_counts.cumsum(),
    )

    builder.pools = pools = builder.add_table(sim["pools"], records.Pool, len(pool_sizes))
    pools["servers"], pools["first_server"] = pool_sizes, pool_sizes.cumsum() - pool_sizes
    pools["first_queue"] = np.arange(len(pool_sizes)) * levels
    builder.add_table(sim["queues"], records.Queue, len(pool_sizes) * levels)
    for index in np.flatnonzero(pool_sizes > 1):
        pools[:, index]["width"] = width = width_for(int(pool_sizes[index]))
        builder.add_table(pools[:, index]["emptiest"], records.Contestant, 2 * width)

    builder.servers = servers = builder.add_table(sim["servers"], records.Server, sum(counts))
    servers["size"] = servers["slots"] = np.concatenate([layout.sizes for layout in layouts], axis=1)
    servers["pool"] = np.repeat(np.arange(len(pool_sizes)), pool_sizes)
    servers["first_list"] = np.arange(sum(counts)) * levels
    builder.add_table(sim["in_service"], records.LinkedList, sum(counts) * levels)


class _CustomerTables:
    """The classes, their stops, their routes and their sources."""

    def __init__(self, builder: Builder) -> None:
        self._builder, self._flat = builder, builder.flat
        self._routes: list[tuple[int, Number]] = []
        self._sources: list[np.ndarray] = []

    def add(self) -> None:
        builder = self._builder
        self._add_stops()
        self._add_joins()
        self._add_chains()
        self._add_transient_sources()
        builder.sources = builder.place(records.Source, np.stack(self._sources, axis=1))
        builder.point(builder.sim["sources"], builder.sources)
        builder.sim["source_count"] = len(self._sources)
        table = builder.add_table(builder.sim["routes"], records.Route, len(self._routes))
        table["to"] = [to for to, _ in self._routes]
        table["cumulative"] = self._flat.table([cumulative for _, cumulative in self._routes])
        builder.routes = table

    def _set_routes(self, field: np.ndarray, purpose: str, choices: routes.Choices) -> None:
        field["first"], field["count"] = len(self._routes), len(choices)
        field["stream"] = self._builder.streams.add(f"routes {purpose}") if len(choices) > 1 else NOBODY
        cumulative = 0.0
        for to, probability in choices:
            cumulative = cumulative + probability
            self._routes.append((to, cumulative))

    def _add_source(
        self, purpose: str, choices: routes.Choices, chain: int, arrival: Distribution | None
    ) -> np.ndarray:
        source = self._builder.blank(records.Source)
        source["chain"] = chain
        self._set_routes(source["routes"], f"into {purpose}", choices)
        if arrival is not None:
            ends = not self._flat.has_population
            self._builder.set_time(source["interarrival"], f"arrival {purpose}", arrival, ends)
        self._sources.append(source)
        return source

    def _add_stops(self) -> None:
        builder, flat = self._builder, self._flat
        builder.stops = stops = builder.add_table(builder.sim["stops"], records.Stop, len(flat.stops))
        stops["station"], stops["chain"], stops["level"] = flat.node_of, flat.chain_of, flat.levels
        stops["account"] = flat.stop_accounts
        # Those who arrive at the same instant come in the order of their sources: by priority, and then as listed.
        for index in np.argsort(flat.levels[0], kind="stable").tolist():
            stop, row, chain = flat.stops[index], stops[:, index], int(flat.chain_of[index])
            node = flat.nodes[stop.node]
            name = f"{node.name}/{flat.chains[chain].name}"
            builder.set_time(row["service"], f"service {name}", replace(stop.service, mean=flat.service[:, index]))
            if (patience := flat.patience_times[index]) and np.any(patience.mean < np.inf):
                builder.set_time(row["patience"], f"patience {name}", patience)
            is_shard = flat.copies[stop.node] > 1
            self._set_routes(row["routes"], name, [(codes.EXIT, ONE)] if is_shard else routes.after_visit(flat, index))
            if stop.arrival is not None:
                self._add_source(name, [(index, ONE)], chain, stop.arrival)

    def _add_joins(self) -> None:
        builder, flat = self._builder, self._flat
        builder.joins = builder.blank(records.Routes, len(flat.forks))
        for number, fork in enumerate(flat.forks):
            choices = routes.after_visit if fork.is_sharded else routes.onward
            self._set_routes(builder.joins[:, number], f"join {number}", choices(flat, fork.stop))

    def _add_chains(self) -> None:
        builder, flat = self._builder, self._flat
        builder.chains = chains = builder.add_table(builder.sim["chains"], records.Chain, len(flat.chains))
        if flat.is_network and flat.mode != codes.TRANSIENT:
            chains["account"] = flat.chain_accounts
        chains["closed"], chains["tracked"] = flat.is_closed, ~(flat.is_closed & (flat.mode == codes.REPLAY))
        chains["population"] = flat.class_sizes(if_open=np.inf)
        for index, chain in enumerate(flat.chains):
            if chain.is_closed or chain.arrival is not None:
                source = self._add_source(f"/{chain.name}", routes.entry(flat, index), index, chain.arrival)
                chains[:, index]["entry"] = source["routes"]

    def _add_transient_sources(self) -> None:
        """One brings in those who are there at the start, and the others send the probes."""
        flat, sim, transient = self._flat, self._builder.sim, self._flat.problem.transient
        if flat.problem.start and not flat.is_network:
            source = self._add_source("start", [(0, ONE)], 0, None)
            sim["starting"] = source["batch_left"] = flat.problem.start
            source["event"] = codes.ARRIVE_FIRST
        sim["first_probe"] = len(self._sources)
        for number, choices in enumerate(routes.probes(flat) if transient else []):
            source = self._add_source(f"probe {number}", choices, int(flat.chain_of[choices[0][0]]), None)
            source["is_probe"], source["is_passive"], source["event"] = 1, 1, codes.ARRIVE_FIRST
