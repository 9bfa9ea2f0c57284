"""A network in plain words, with a table of its stations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qspec.model.network import Blocking, Chain, Network, Stop
from qspec.model.station import Discipline
from qspec.report.description import behaviours, servers
from qspec.report.description.amounts import Amounts, Fact, is_limited
from qspec.report.document import Inline, TableBlock
from qspec.report.wording import series

MOST_STATIONS_SHOWN = 40
_BLOCKING = {
    Blocking.LOSS: "is lost",
    Blocking.AFTER_SERVICE: "holds its server until there is room",
    Blocking.REPEAT: "is served again, and routed anew",
}


def facts(network: Network, say: Amounts) -> Iterator[Fact]:
    is_ranked = any(np.any(chain.priority != network.chains[0].priority) for chain in network.chains)
    for chain in network.chains:
        priority = f"; priority {say.amount(chain.priority)}" if is_ranked else ""
        yield f"Class {chain.name}" if chain.name else "Customers", _source(chain, network, say) + priority
    if is_ranked:
        preemptive = series([node.name for node in network.nodes if node.preemptive])
        interrupts = f", and interrupts a higher at {preemptive}" if preemptive else ""
        yield "Priorities", f"a lower number goes first in every queue{interrupts}"
    if any(is_limited(node.capacity) and not node.retrial for node in network.nodes):
        exception = ", unless that station has retrials" if any(node.retrial for node in network.nodes) else ""
        yield "Blocking", f"a customer whose next station is full {_BLOCKING[network.blocking]}{exception}"
    if any(np.any(node.shards > 1) for node in network.nodes):
        yield "Shards", "a visit sends a task to every shard and waits for the slowest; the row is that of one shard"
    for node in network.nodes[:MOST_STATIONS_SHOWN]:
        # The table of stations gives the patience.
        for topic, text in behaviours.facts(replace(node, patience=None), say):
            yield f"{topic} at {node.name}", text
    if len(network.nodes) > MOST_STATIONS_SHOWN:
        yield "Stations", f"{len(network.nodes):,}, of which the table shows the first"


def _source(chain: Chain, network: Network, say: Amounts) -> str:
    if chain.is_closed:
        return f"a closed population ({say.amount(chain.population)}), counted at {network.nodes[chain.reference].name}"
    entries = [f"at {network.nodes[one.node].name}, {say.arrivals(one.arrival)}" for one in chain.stops if one.arrival]
    return f"arrivals {say.arrivals(chain.arrival) if chain.arrival else series(entries)}"


def table(network: Network, say: Amounts) -> TableBlock:
    stops = sorted(((stop, chain) for chain in network.chains for stop in chain.stops), key=lambda pair: pair[0].node)
    rows: list[list[Inline]] = []
    for stop, chain in stops[: MOST_STATIONS_SHOWN * min(len(network.chains), 3)]:
        names = [network.nodes[stop.node].name, *([chain.name] if network.has_classes else [])]
        service = "none" if stop.fork and not np.any(stop.service.mean) else say.times(stop.service)
        rows.append([*names, _rules(stop, network, say), service, _onward(stop, network, say)])
    header = ["station", *(["class"] if network.has_classes else []), "servers", "service", "route"]
    return TableBlock(header, rows, [False] * len(header))


def _rules(stop: Stop, network: Network, say: Amounts) -> str:
    node = network.nodes[stop.node]
    rules = [servers.count(node, say)]
    if np.any(node.shards > 1):
        rules[0] += f" in each shard (shards: {say.amount(node.shards)})"
    if node.discipline is not Discipline.FCFS:
        rules.append(node.discipline.value)
    if is_limited(node.capacity):
        rules.append(f"capacity {say.amount(node.capacity)}")
    if (patience := stop.patience or node.patience) and is_limited(patience.mean):
        rules.append(f"patience {say.times(patience)}")
    return ", ".join(rules)


def _onward(stop: Stop, network: Network, say: Amounts) -> str:
    if stop.visits is not None:
        return f"visits: {say.amount(stop.visits)}"
    ways = [(f"to {network.nodes[route.to].name}", route.probability) for route in stop.routes]
    ways.append(("out", 1 - sum(route.probability for route in stop.routes)))
    used = [(way, probability) for way, probability in ways if np.ndim(probability) or probability > 1e-9]
    route = used[0][0] if len(used) == 1 else series([f"{say.share(probability)} {way}" for way, probability in used])
    branches = series([network.nodes[node].name for node in stop.fork])
    return f"a task each to {branches}; when all have left, {route}" if stop.fork else route
