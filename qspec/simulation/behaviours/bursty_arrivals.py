"""Bursty arrivals: sources that follow a Markovian arrival process (MAP), such as regimes.

In each phase a source is a Poisson stream at that phase's rate. The phase changes when a timer of its own fires (D0),
or with an arrival (D1). Every time is exponential, so after any change both timers are simply drawn again. The draws
stay independent with a mean of 1, which keeps the control variates valid.
"""

from collections.abc import Callable, Iterator

import numpy as np

from qspec.model.arrivals import GeneralMap, MarkovianArrivals
from qspec.model.batch import Floats, Number, take
from qspec.model.distributions import Distribution, exponential
from qspec.model.station import ONE, ServiceCentre
from qspec.simulation.build import routes
from qspec.simulation.build.behaviour import Behaviour
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.disturbance import Disturbance, values_of
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.build.samplers import exponentials
from qspec.simulation.kernel.codes import EXIT, NOBODY, PASS, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw, draw_time
from qspec.simulation.kernel.event_list import schedule
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.sources import fire_after
from qspec.simulation.kernel.state import Simulation


class Phase:
    interarrival: float  # The mean, in ticks.
    lasts: float  # The mean time to a change without an arrival.


class Process:
    source: int
    order: int
    phase: int
    phases: Table[Phase]
    # Rows of cumulative probabilities: one for each phase's changes, one for each phase's arrivals, and the start.
    choices: Table[float]
    choice_stream: int
    time_stream: int
    timer: int = NOBODY
    change_event: int


class ProbedStop:
    """The rate of arrivals at a stop is `steady`, plus `customers` for each arrival of a bursty source."""

    steady: float
    source: int = NOBODY
    customers: float


class Probe:
    stops: Table[ProbedStop]  # One for each of the probe's routes.
    peak_rate: float
    stream: int


@inlined
def _choose(sim: Simulation, process: Process, row: int) -> int:
    uniform, phase = draw(sim, process.choice_stream), 0
    while phase < process.order - 1 and uniform >= process.choices[row * process.order + phase]:
        phase += 1
    return phase


@inlined
def _enter(sim: Simulation, process: Process, phase: int) -> None:
    process.phase = phase
    interarrival = sim.sources[process.source].interarrival
    interarrival.scale = interarrival.scale_before = process.phases[phase].interarrival
    length = draw(sim, process.time_stream) * process.phases[phase].lasts
    process.timer = schedule(sim, process.timer, process.change_event, NOBODY, length)


@inlined
def _redraw_arrival(sim: Simulation, index: int) -> None:
    """A source is left alone if it has been closed, or is in the middle of a batch."""
    source = sim.sources[index]
    if source.timer != NOBODY and not source.batch_left:
        fire_after(sim, index, draw_time(sim, source.interarrival))


def start_stationary(sim: Simulation, process: Process, _: int) -> int:
    _enter(sim, process, _choose(sim, process, 2 * process.order))
    _redraw_arrival(sim, process.source)
    return PASS


def change_phase(sim: Simulation, process: Process, _: int) -> int:
    _enter(sim, process, _choose(sim, process, process.phase))
    _redraw_arrival(sim, process.source)
    return PASS


def change_with_arrival(sim: Simulation, process: Process, _: int) -> int:
    _enter(sim, process, _choose(sim, process, process.order + process.phase))
    return PASS


def follow_new_rates(sim: Simulation, process: Process, _: int) -> int:
    _enter(sim, process, process.phase)
    _redraw_arrival(sim, process.source)
    return PASS


def weigh_probe(sim: Simulation, probe: Probe, index: int) -> int:
    """Arrivals come mostly in bursts, so a probe of each class is sent in proportion to its present rate."""
    choices, left = sim.sources[index].routes, draw(sim, probe.stream) * probe.peak_rate
    for row in range(choices.count):
        stop = probe.stops[row]
        left -= stop.steady
        is_bursty = left >= 0 and stop.source != NOBODY
        if is_bursty:
            left -= stop.customers / sim.sources[stop.source].interarrival.scale
        # The run is put back after each probe, and with it these routes.
        sim.routes[choices.first + row].cumulative = 1.0 if left < 0 else 0.0
        if left < 0:
            if is_bursty:
                run_hook(sim, sim.sources[stop.source].on_batch, stop.source)
                _redraw_arrival(sim, stop.source)
            return PASS
    return NOBODY


def _cumulative(rates: Floats) -> Floats:
    """Along the last axis. A row of zeros is never drawn from."""
    sums = rates.cumsum(axis=-1)
    return np.asarray(sums / np.where(sums[..., -1:] > 0, sums[..., -1:], 1))


def _spells(arrivals: MarkovianArrivals) -> Iterator[tuple[str, float, float, float]]:
    """The stays among the k busiest phases, for each k, and among the others where those take less of the time.

    Each has a name, its number per time, its mean length, and its arrival rate over the long-run one. Whole sets of
    phases are taken, because phases that often lead to each other may still be rare together.
    """
    (d0, d1), shares = arrivals.matrices(), arrivals.time_shares()
    rates = d1.sum(axis=1)
    for lowest in np.unique(rates)[1:]:
        is_busy = rates >= lowest
        entries = float(shares[~is_busy] @ (d0 + d1)[~is_busy][:, is_busy].sum(axis=1))
        for name, phases in (("bursts", is_busy), ("lulls", ~is_busy)):
            share = float(shares[phases].sum())
            if entries > 0 and (name == "bursts" or share < 0.5):
                yield name, entries, share / entries, float(shares[phases] @ rates[phases] / share / (shares @ rates))


class BurstyArrivals(Behaviour):
    """One instance runs all the bursty sources of a model. The long-run rate decides stability, as for any other."""

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return False

    @classmethod
    def applies_at(cls, flat: FlatNetwork, index: int) -> bool:
        return index == 0 and any(isinstance(arrival, MarkovianArrivals) for arrival in flat.arrivals)

    def _sources(self) -> Iterator[tuple[int, MarkovianArrivals, routes.Choices]]:
        """Each one's class and arrivals, and the stops that it enters, with their customers per arrival."""
        flat = self.flat
        for index, stop in enumerate(flat.stops):
            if isinstance(stop.arrival, MarkovianArrivals):
                yield int(flat.chain_of[index]), stop.arrival, [(index, flat.nodes[stop.node].mean_batch)]
        for index, chain in enumerate(flat.chains):
            if isinstance(chain.arrival, MarkovianArrivals):
                yield index, chain.arrival, routes.entry(flat, index)

    def install(self, builder: Builder) -> None:
        sources = builder.sources[0]
        entering: dict[int, tuple[int, MarkovianArrivals, Number]] = {}
        first_stops = builder.routes[0]["to"][sources["routes"]["first"]]
        for chain, arrivals, entrances in self._sources():
            is_it = (sources["chain"] == chain) & (first_stops == entrances[0][0])
            source = int(np.flatnonzero(is_it & (sources["interarrival"]["stream"] != NOBODY))[0])
            self._install_process(builder, source, arrivals)
            entering |= {stop: (source, arrivals, customers) for stop, customers in entrances if stop != EXIT}
        for source in np.flatnonzero(sources["is_probe"]).tolist():
            self._install_probe(builder, source, entering)

    def _install_process(self, builder: Builder, index: int, arrivals: MarkovianArrivals) -> None:
        process, source, order = builder.add(Process), builder.sources[:, index], arrivals.order
        process["source"], process["order"] = index, order
        process["choice_stream"] = builder.streams.add(f"phases {index}")
        process["time_stream"] = builder.streams.add(f"phase lengths {index}", exponentials)
        source["interarrival"]["scale"] = source["interarrival"]["scale_before"] = ONE
        phases = builder.add_table(process["phases"], Phase, order)
        choices = builder.add_table(process["choices"], float, (2 * order + 1) * order)
        for period in range(self.flat.periods):
            now = take(arrivals, period)
            d0, d1 = now.matrices()
            with np.errstate(divide="ignore"):
                phases["interarrival"][period] = builder.clock.scale(1 / d1.sum(axis=1), True)
                phases["lasts"][period] = builder.clock.scale(1 / d0.sum(axis=1), True)
            choices[period] = _cumulative(np.vstack([d0, d1, now.time_shares()])).ravel()
        process["change_event"] = builder.add_event(change_phase, process, Rank.SERVER_CHANGE)
        builder.attach(builder.sim["on_replication"], start_stationary, process)
        builder.attach(builder.sim["on_period"], follow_new_rates, process)
        if isinstance(arrivals, GeneralMap):
            builder.attach(source["on_batch"], change_with_arrival, process)

    def _install_probe(
        self, builder: Builder, index: int, entering: dict[int, tuple[int, MarkovianArrivals, Number]]
    ) -> None:
        choices, per_time = builder.sources[0, index]["routes"], builder.clock.per_time
        stops = builder.routes[0, choices["first"] :][: choices["count"]]["to"].tolist()
        flows = self.flat.flows[0, stops]
        if not (entering.keys() & stops and 0 < flows.sum() < np.inf):
            return
        probe = builder.add(Probe)
        table = builder.add_table(probe["stops"], ProbedStop, len(stops))
        table["steady"] = flows / per_time
        for row, stop in zip(table.T, stops, strict=True):
            if stop in entering:
                row["source"], arrivals, row["customers"] = entering[stop]
                row["steady"] = np.maximum(row["steady"] - row["customers"] * arrivals.rate / per_time, 0)
                probe["peak_rate"] += row["customers"] * arrivals.peak_rate / per_time
        probe["peak_rate"] += table["steady"].sum()
        probe["stream"] = builder.streams.add(f"probes {index}")
        builder.attach(builder.sources[:, index]["on_send"], weigh_probe, probe)

    def disturbances(self, rate_of: Callable[[Distribution], float]) -> list[Disturbance]:
        """A burst reaches every station on its class's way. Its rate comes from the model, as the run may meet none."""
        flat, found = self.flat, []
        flows, service = np.nan_to_num(flat.flows.mean(axis=0), posinf=0), flat.service.mean(axis=0)
        for chain, arrivals, entrances in self._sources():
            # Where a class has several sources, this is the most of each stop's flow that can come from this one.
            entering = np.mean(arrivals.rate * sum(customers for _, customers in entrances))
            own = np.minimum(flows, entering * np.maximum(flat.visits.mean(axis=0), 1)) * (flat.chain_of == chain)
            loads, own_loads = (np.bincount(flat.node_of, rates * service) for rates in (flows, own))
            for name, rate, length, relative_rate in _spells(take(arrivals, int(np.argmax(arrivals.rate)))):
                lengths = values_of(exponential(np.float64(length)))
                for node in np.flatnonzero(own_loads).tolist():
                    work = own_loads[node] * (relative_rate - 1)
                    found.append(Disturbance(name, node, *lengths, rate, surge=work / loads[node], work=work))
        return found

    def mean_times(self) -> list[Number]:
        times = []
        with np.errstate(divide="ignore"):
            for _, arrivals, _ in self._sources():
                times += [1 / arrivals.peak_rate, 1 / take(arrivals, 0).matrices()[0].sum(axis=1)]
        return times
