"""Reads `solve`."""

import math

from qspec import limits
from qspec.errors import SpecError, closest
from qspec.model.plan import EVERY_POOL, EVERY_STATION, FEWEST, Search
from qspec.spec.builders.context import give_up
from qspec.spec.builders.forks import only_forks
from qspec.spec.hints import terms_for
from qspec.spec.metric_hints import meant_metric
from qspec.spec.model_hints import ALWAYS_GIVEN, CHEAPEST
from qspec.spec.nodes import SpecNode
from qspec.spec.paths import Address, PathError, locate
from qspec.spec.vocabulary import KEYS

_VARIABLES = (
    "servers",
    "capacity",
    "population",
    "demand",
    *FEWEST,
    "arrival.rate",
    "arrival.mean",
    "service.mean",
    "service.rate",
)


def read_search(root: SpecNode) -> tuple[Search, list[Address]]:
    """The search, and where each of its columns goes in the spec."""
    node = root["solve"]
    if node.dropped or "for" not in node:
        raise SpecError([])
    wanted = node["for"]
    every = {EVERY_STATION: _every_station, EVERY_POOL: _every_pool}.get(wanted.text)
    addresses = every(wanted, root) if every else [_one_path(wanted, root)]
    search = Search(wanted.text, tuple(map(str, addresses)), node.setting("fractional", False), "minimize" in node)
    if search.variable not in _VARIABLES:
        raise give_up(wanted, f"can't search for '{wanted.text}'; {_instead(wanted.text, root)}")
    if search.fractional and (search.path != "servers" or "timeline" in root):
        raise give_up(node["fractional"], "only the servers of Erlang B and C can be fractional; delete it")
    has_pool_costs = any("cost" in pool for _, pool in (root.get("pools") or SpecNode({}, root.place)).items())
    if search.minimize_cost and not (root.states("costs") or has_pool_costs):
        raise give_up(node["minimize"], "needs 'costs'; add them, like 'costs: {server: 25/h, waiting: 10/h}'")
    if not search.minimize_cost and not root.states("targets"):
        cheapest = f", or, {CHEAPEST}" if root.states("costs") else ""
        raise give_up(wanted, f"needs 'targets' to meet; add some, like 'targets: [Wq <= 30 s]'{cheapest}")
    if "timeline" in root and search.is_in_pools:
        raise give_up(wanted, "can't size pools through a timeline; delete 'timeline' to size each interval by itself")
    is_plain = search.variable in ("servers", "demand") and not (search.is_allocation or search.minimize_cost)
    if "timeline" in root and not is_plain:
        fix = "write 'solve: servers' or 'solve: demand'"
        raise give_up(wanted, f"a timeline is solved only for the fewest servers at one station, or for demand; {fix}")
    return search, addresses


def _instead(text: str, root: SpecNode) -> str:
    """What to search for in place of a word that names no number of the model."""
    place, _, word = text.rpartition(".")
    paths = {"arrival": "arrival.rate" if place or "arrival" in root or not root.states("stations") else "demand"}
    paths |= {"arrival.erlangs": "demand", "service": "service.mean"}
    paths |= {"servers": EVERY_STATION} if "stations" in root and not place else {}
    names = (paths.get(term.name, term.name) for term in terms_for(word, KEYS))
    if "cost" in text.lower():
        return CHEAPEST
    if meant := next((name for name in names if name in (*_VARIABLES, EVERY_STATION)), closest(word, _VARIABLES)):
        return f"did you mean '{'.'.join(filter(None, (place, meant)))}'?"
    if meant_metric(word, "", None):
        return f"delete it: {ALWAYS_GIVEN}"
    return "write 'servers' for how many must serve, or else one such as arrival.rate, service.mean or capacity"


def _one_path(wanted: SpecNode, root: SpecNode) -> Address:
    try:
        address = locate(wanted.text, root)
    except PathError as error:
        fix = str(error) if "." in wanted.text else f"can't search for '{wanted.text}'; {_instead(wanted.text, root)}"
        raise give_up(wanted, fix) from None
    if address.keys == ("servers",) and "stations" in root:
        raise give_up(wanted, f"a network's servers belong to its stations; use {EVERY_STATION}, or name one station")
    return address


def _every_pool(wanted: SpecNode, root: SpecNode) -> list[Address]:
    if "pools" in root.dropped or ("pools" in root and root["pools"].dropped):
        raise SpecError([])
    if "pools" not in root:
        raise give_up(
            wanted, "needs a single station with 'pools'; in a network, name one: stations.NAME.pools.NAME.servers"
        )
    return [locate(f"pools.{name}.servers", root) for name, _ in root["pools"].items()]


def _every_station(wanted: SpecNode, root: SpecNode) -> list[Address]:
    stations = root.get("stations") or SpecNode({}, root.place)
    names = [
        name
        for name, node in stations.items()
        if not ("autoscale" in node or "pools" in node)
        and ("servers" not in node or node["servers"].value.amount < math.inf)
    ]
    names = [name for name in names if not only_forks(name, root)]
    if not names:
        need = "a network with a station that is not a pure delay, and has no 'autoscale' or 'pools'"
        raise give_up(wanted, f"needs {need}; for one station, use 'servers'")
    if len(names) > limits.SIZED_STATIONS:
        raise give_up(wanted, f"{len(names)} stations are past the limit of {limits.SIZED_STATIONS} to size at once")
    return [locate(f"stations.{name}.servers", root) for name in names]
