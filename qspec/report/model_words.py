"""The model in plain words, for reports and for `explain`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution, Gamma, Sample, Trace, TwoMoments, Uniform
from qspec.model.metrics import Dimension
from qspec.model.network import Blocking, Chain, Network, Stop
from qspec.model.problem import Problem
from qspec.model.station import BirthDeath, Discipline, GeometricBatch, Little, Station, Vacation
from qspec.model.text import Text
from qspec.report.document import Block, Bullets, Line, Span, Table
from qspec.report.wording import Wording, counted, label, series
from qspec.spec.axes import Axis
from qspec.spec.study import Study

MOST_STATIONS_SHOWN = 40
_DISCIPLINES = {
    Discipline.FCFS: "first come, first served",
    Discipline.LCFS: "last come, first served",
    Discipline.SIRO: "served in random order",
    Discipline.PS: "all served at once, sharing the servers",
}
_BLOCKING = {
    Blocking.LOSS: "is lost",
    Blocking.AFTER_SERVICE: "holds its server until there is room",
    Blocking.REPEAT: "is served again, and routed anew",
}
Fact = tuple[str, str]


def describe(study: Study) -> list[Block]:
    words = _Words(study)
    system = study.first.problem.system
    lines: list[Line] = [(Span(f"{topic}:", strong=True), f" {text}.") for topic, text in words.facts()]
    return [Bullets(lines), *([words.stations(system)] if isinstance(system, Network) else [])]


class _Words:
    def __init__(self, study: Study) -> None:
        self.study, self.wording = study, Wording(study)

    def amount(self, value: Number, dimension: Dimension = Dimension.NUMBER, name: str = "") -> str:
        return (
            "varied"
            if np.ndim(value)
            else "to be found"
            if np.isnan(value)
            else self.wording.given(value, dimension, name)
        )

    def share(self, value: Number) -> str:
        return self.amount(value, Dimension.SHARE)

    def shape(self, distribution: Distribution) -> str:
        scv = distribution.scv
        if isinstance(distribution, Sample):
            kind = "replayed from" if isinstance(distribution, Trace) else "drawn from"
            return f"{kind} {counted(len(distribution.unit_values), 'observed time')}"
        if isinstance(distribution, Uniform) and not np.ndim(distribution.minimum) and not np.isnan(distribution.mean):
            return "uniform from " + " to ".join(
                self.amount(end, Dimension.TIME) for end in (distribution.minimum, distribution.maximum)
            )
        if isinstance(distribution, Gamma) and not np.ndim(scv):
            if scv == 0 or np.isfinite(distribution.phases):
                return {0: "constant", 1: "exponential"}.get(scv, f"Erlang with {distribution.phases:.0f} stages")
        spread = f"SCV {self.amount(scv if np.ndim(scv) else float(f'{scv:.3g}'))}"
        return (
            f"{spread}, shape not given" if isinstance(distribution, TwoMoments) else f"{distribution.family}, {spread}"
        )

    def times(self, distribution: Distribution) -> str:
        return f"mean {self.amount(distribution.mean, Dimension.TIME)} ({self.shape(distribution)})"

    def arrivals(self, distribution: Distribution) -> str:
        shape = self.shape(distribution)
        pattern = {"exponential": "at random", "constant": "evenly spaced"}.get(shape, f"gaps: {shape}")
        rate = self.amount(distribution.rate, Dimension.RATE)
        return f"{rate if rate[0].isdigit() else f'rate {rate}'} ({pattern})"

    def facts(self) -> Iterator[Fact]:
        problem = self.study.first.problem
        system = problem.system
        if isinstance(system, Station):
            yield from self._customers(system)
            yield from self._behaviour(system)
        elif isinstance(system, Network):
            yield from self._network(system)
        elif isinstance(system, BirthDeath):
            for topic, rates in (("Births", system.births), ("Deaths", system.deaths)):
                listed = series([self.amount(rate, Dimension.RATE) for rate in rates], 10)
                yield topic, listed + (", the last going on for ever" if system.repeat_last else "")
            yield "Servers", self.amount(system.servers)
        elif isinstance(system, Little):
            given = zip(vars(system).items(), (Dimension.NUMBER, Dimension.RATE, Dimension.TIME), strict=True)
            yield (
                "Given",
                series(
                    [f"{label(name)} {self.amount(value, kind)}" for (name, value), kind in given if value is not None]
                ),
            )
        yield from self._question(problem)
        yield from map(self._axis, self.study.axes)

    def _customers(self, station: Station) -> Iterator[Fact]:
        is_limited = {
            key: np.any(getattr(station, key) != np.inf) or np.ndim(getattr(station, key))
            for key in ("capacity", "population")
        }
        each = (
            f", from each customer outside the system; population {self.amount(station.population)}"
            if is_limited["population"]
            else ""
        )
        for stream in station.streams:
            arrivals, service = self.arrivals(stream.arrival) + each, self.times(stream.service)
            if stream.name:
                ranked = any(np.any(other.priority != stream.priority) for other in station.streams)
                yield (
                    f"Class {stream.name}",
                    f"arrivals {arrivals}; service {service}" + f"; priority {self.amount(stream.priority)}" * ranked,
                )
            else:
                yield from (("Arrivals", arrivals), ("Service", service))
        order = _DISCIPLINES[station.discipline] + ", and a higher priority interrupts a lower" * station.preemptive
        yield "Servers", f"{self.amount(station.servers)}; {order}"
        if is_limited["capacity"]:
            yield "Capacity", f"{self.amount(station.capacity)}, those in service included"

    def _behaviour(self, station: Station) -> Iterator[Fact]:
        if station.frame is not None:
            yield "Frame", f"{self.amount(station.frame, Dimension.TIME)}; time moves in steps of that length"
        if batch := station.batch:
            kind = "geometric, " if isinstance(batch, GeometricBatch) else ""
            yield "Batches", f"each arrival is a group ({kind}mean size {self.amount(batch.mean)})"
        if station.patience:
            yield "Patience", f"{self.times(station.patience)}; who waits longer leaves"
        if balking := station.balking:
            chances = "1 / (n + 1)" if balking.join is None else series(list(map(self.share, balking.join)), 12)
            yield "Balking", f"on finding n = 0, 1, 2… present, the chance of joining is {chances}"
        if retrial := station.retrial:
            rate = self.amount(retrial.rate, Dimension.RATE)
            yield (
                "Retrials",
                f"of those who find it full, {self.share(retrial.join)} retry at {rate}, and {self.share(retrial.rejoin)} go on after each failure",
            )
        if station.vacation:
            yield "Vacations", self._vacation(station.vacation)
        if lines := station.lines:
            pick = "the shortest" if lines.join == "shortest" else "one at random"
            yield (
                "Lines",
                f"one for each server; arrivals join {pick}" + ", and switch to a shorter one" * lines.jockeying,
            )

    def _vacation(self, vacation: Vacation) -> str:
        text = (
            f"when the system empties the server leaves until the number waiting is {self.amount(vacation.threshold)}"
        )
        text += f", in vacations of {self.times(vacation.duration)}" if vacation.duration else ""
        return text + (
            f", at most {self.amount(vacation.at_most)} in a row" if np.any(vacation.at_most < np.inf) else ""
        )

    def _network(self, network: Network) -> Iterator[Fact]:
        for chain in network.chains:
            yield f"Class {chain.name}" if chain.name else "Customers", self._source(chain, network)
        if any(np.any(node.capacity != np.inf) for node in network.nodes):
            yield "Blocking", f"a customer whose next station is full {_BLOCKING[network.blocking]}"
        if len(network.nodes) > MOST_STATIONS_SHOWN:
            yield "Stations", f"{len(network.nodes):,}, of which the table shows the first"

    def _source(self, chain: Chain, network: Network) -> str:
        if chain.is_closed:
            return f"a closed population ({self.amount(chain.population)}), counted at {network.nodes[chain.reference].name}"
        entries = [
            f"{self.arrivals(stop.arrival)} at {network.nodes[stop.node].name}" for stop in chain.stops if stop.arrival
        ]
        return f"arrivals {self.arrivals(chain.arrival) if chain.arrival else series(entries)}"

    def stations(self, network: Network) -> Table:
        stops = sorted(
            ((stop, chain) for chain in network.chains for stop in chain.stops), key=lambda pair: pair[0].node
        )
        rows: list[list[Line]] = []
        for stop, chain in stops[: MOST_STATIONS_SHOWN * min(len(network.chains), 3)]:
            node = network.nodes[stop.node]
            rules = [self.amount(node.servers), *([node.discipline.value] * (node.discipline is not Discipline.FCFS))]
            rules += [f"capacity {self.amount(node.capacity)}"] * bool(np.any(node.capacity != np.inf))
            rules += [f"patience {self.times(node.patience)}"] if node.patience else []
            rows.append(
                [
                    node.name,
                    *[chain.name] * network.has_classes,
                    ", ".join(rules),
                    self.times(stop.service),
                    self._onward(stop, network),
                ]
            )
        header = ["station", *["class"] * network.has_classes, "servers", "service", "route"]
        return Table(header, rows, [False] * len(header))

    def _onward(self, stop: Stop, network: Network) -> str:
        if stop.visits is not None:
            return f"visits: {self.amount(stop.visits)}"
        ways = [(f"to {network.nodes[route.to].name}", route.chance) for route in stop.routes]
        ways.append(("out", 1 - sum(route.chance for route in stop.routes)))
        used = [(way, chance) for way, chance in ways if np.ndim(chance) or chance > 1e-9]
        return used[0][0] if len(used) == 1 else series([f"{self.share(chance)} {way}" for way, chance in used])

    def _question(self, problem: Problem[Any]) -> Iterator[Fact]:
        plan = self.study.first.plan
        if problem.transient:
            yield (
                "Over time",
                f"from a start with {self.amount(problem.transient.start)} present"
                if isinstance(problem.system, Station | BirthDeath)
                else "from the start",
            )
        if problem.timeline:
            yield (
                "Timeline",
                f"intervals of {self.amount(problem.timeline, Dimension.TIME)}, starting empty, with the backlog carried over",
            )
        if problem.measure.within is not None:
            yield (
                "Service level",
                f"the share that start service within {self.amount(problem.measure.within, Dimension.TIME)}",
            )
        if plan.targets:
            yield "Targets", "; ".join(target.text for target in plan.targets)
        if plan.shrinkage is not None:
            yield "Shrinkage", self.share(plan.shrinkage)
        if costs := plan.costs:
            rates = {
                "a server": (costs.server, Dimension.RATE),
                "a customer in line": (costs.waiting, Dimension.RATE),
                "a customer lost": (costs.lost, Dimension.NUMBER),
            }
            yield (
                "Costs",
                series(
                    [f"{self.amount(*cost, 'cost')} {what}" for what, cost in rates.items() if np.any(cost[0])]
                    or ["none"]
                ),
            )

    def _axis(self, axis: Axis) -> Fact:
        shown = []
        for one in axis.inputs:
            if one.is_carried or one.name == "scenario":
                continue
            if isinstance(one.values, Text):
                values = series(list(filter(None, one.values.labels)))
            else:
                ends = (np.fmin.reduce(one.values), np.fmax.reduce(one.values))
                values = " to ".join(dict.fromkeys(self.wording.given(end, one.dimension, one.name) for end in ends))
            shown.append(f"{label(one.name, one.dimension)} {values}")
        caveat = "; the rest of this section describes the first" * any(variant.settings for variant in axis.variants)
        return "Varied", f"{'; '.join(shown) or 'nothing'} ({counted(axis.size, 'value')}){caveat}"
