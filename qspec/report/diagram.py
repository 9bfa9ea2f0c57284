"""A network as a Mermaid flowchart."""

import re

import numpy as np

from qspec.model.batch import Number
from qspec.model.features import behaviours_of
from qspec.model.network import Chain, Network
from qspec.report.document import Diagram
from qspec.report.wording import counted, exactly

_MOST_EDGES = 300
# The start of a list, emphasis, a link, an icon such as fa:fa-car, or a formula.
_STARTS_MARKUP = re.compile(r"^(?:\d+[.)]|[-+])(?= )|(?<![^\W_])_|[*~@$\]]|www\.|:(?=\S)")


def diagram(network: Network, bottlenecks: list[str]) -> Diagram:
    lines = ["flowchart LR"]
    for index, node in enumerate(network.nodes):
        is_known = not np.ndim(node.servers) and not np.isnan(node.servers)
        servers = "<br>" + ("delay" if node.servers == np.inf else counted(node.servers, "server")) if is_known else ""
        if is_known and node.autoscale:
            servers = servers.replace("<br>", "<br>up to ")
        if not np.ndim(node.concurrency) and node.concurrency > 1:
            servers += f"<br>{node.concurrency:.0f} slots each"
        behaviours = "".join(f"<br>{feature.value}" for feature in behaviours_of(node))
        shards = "<br>shards" if np.ndim(node.shards) else f"<br>× {node.shards:.0f} shards" * bool(node.shards > 1)
        lines.append(f'  s{index}["{_text(node.name)}{servers}{shards}{behaviours}"]')
    lines += [edge for chain in network.chains for edge in _edges(chain)][:_MOST_EDGES]
    lines += [
        f"  style s{index} stroke:#b3261e,stroke-width:3px"
        for index, node in enumerate(network.nodes)
        if node.name in bottlenecks
    ]
    return Diagram("\n".join(lines))


def _edges(chain: Chain) -> list[str]:
    def edge(start: str, end: str, words: str = "") -> str:
        text = _text(" ".join(filter(None, (chain.name, words))))
        return f'  {start} -->|"{text}"| {end}' if text else f"  {start} --> {end}"

    edges, ends = [], _ends(chain)
    for stop in chain.stops:
        here = f"s{stop.node}"
        if stop.visits is not None:
            source = "cycle((cycle))" if chain.is_closed else "enter((in))"
            edges.append(edge(source, here, "" if np.ndim(stop.visits) else counted(stop.visits, "visit")))
            continue
        edges += [edge("enter((in))", here)] * bool(stop.arrival)
        if stop.fork:
            edges += [edge(here, f"s{node}", "fork") for node in stop.fork]
            here = _join(stop.node)
        edges += [edge(here, f"s{route.to}", _share(route.probability)) for route in stop.routes]
        if np.any((leaving := 1 - sum(route.probability for route in stop.routes)) > 1e-9):
            edges += [edge(here, end, _share(leaving)) for end in ends.get(stop.node, ())]
    return edges


def _join(node: int) -> str:
    return f"j{node}((join))"


def _ends(chain: Chain) -> dict[int, list[str]]:
    """For each node, where those who leave it go: customers out of the network, and tasks to their fork's join."""
    stops = {stop.node: stop for stop in chain.stops}
    starts = {"leave((out))": [stop.node for stop in chain.stops if stop.arrival]}
    starts |= {_join(stop.node): list(dict.fromkeys(stop.fork)) for stop in chain.stops if stop.fork}
    ends: dict[int, list[str]] = {}
    for end, pending in starts.items():
        for node in pending:
            if node in stops and end not in ends.setdefault(node, []):
                ends[node].append(end)
                pending += [route.to for route in stops[node].routes]
    return ends


def _share(probability: Number) -> str:
    return "" if np.ndim(probability) or probability == 1 else f"{exactly(100 * probability)}%"


def _text(text: str) -> str:
    """Anything but letters, digits and plain punctuation becomes an entity, which Mermaid shows as text.

    Mermaid 11 finds Markdown, icons and formulas even in entities, so an invisible space breaks those up.
    """
    broken_up = _STARTS_MARKUP.sub("\\g<0>\N{ZERO WIDTH NO-BREAK SPACE}", text)
    escaped = re.sub(r"[^\w .,-]|(?<![^\W_])_", lambda match: f"#{ord(match[0])};", broken_up)
    return escaped.replace("#37;", "%") if text.count("%") == 1 else escaped
