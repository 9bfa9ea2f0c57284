"""Keys that are allowed where they stand, but that the model's numbers leave without effect."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qspec.errors import Fault
from qspec.model.batch import Flag, Number
from qspec.model.network import Network
from qspec.model.problem import AnySystem
from qspec.model.station import Discipline, ServiceCentre, Station
from qspec.spec.builders.applicable import lacking
from qspec.spec.nodes import SpecNode

# Under these keys a customer may wait although the station has a server for everyone.
_WAIT_ANYWAY = ("vacation", "lines", "bulk", "failures", "autoscale", "pools")


def keys_without_effect(root: SpecNode, system: AnySystem) -> list[Fault]:
    return [
        replace(node, place=node.key_place or node.place).fault(f"has no effect, since {why}")
        for node, why in _candidates(root, system)
        if node is not None
    ]


def _always(flag: Flag) -> bool:
    """A value that is swept or searched for might make the key count."""
    return getattr(flag, "ndim", 0) == 0 and bool(flag)


def _candidates(root: SpecNode, system: AnySystem) -> Iterator[tuple[SpecNode | None, str]]:
    stations: list[tuple[SpecNode, ServiceCentre]]
    if isinstance(system, Station):
        stations, crowd = [(root, system)], system.population
    elif isinstance(system, Network):
        stations = [(root["stations"][centre.name], centre) for centre in system.nodes]
        forks = any("fork" in node for node, _ in stations)
        crowd = sum(chain.population if chain.is_closed and not forks else np.inf for chain in system.chains)
    else:
        return
    for node, centre in stations:
        yield from _of_station(node, centre, crowd)
    if isinstance(system, Station):
        yield from _of_priorities(root, system)
    if all(_has_no_line(node, centre, crowd) and not centre.retrial for node, centre in stations):
        yield root.get("costs", "waiting"), "nobody waits in this model; price those turned away with 'costs.lost'"
    if root.get("costs", "lost") is None:
        return
    has_losses = any(not lacking(name, system, root) for name in ("p_block", "p_balk", "p_abandon", "p_fail"))
    if not has_losses or all(_keeps_all_in_orbit(centre) for _, centre in stations):
        yield root.get("costs", "lost"), "nobody is lost in this model; add a 'capacity' or 'patience', or delete it"


def _has_no_line(node: SpecNode, centre: ServiceCentre, crowd: Number) -> bool:
    has_a_server_each = _always(np.minimum(centre.capacity, crowd) <= centre.slots)
    return has_a_server_each and not any(key in node for key in _WAIT_ANYWAY)


def _keeps_all_in_orbit(centre: ServiceCentre) -> bool:
    retrial = centre.retrial
    if retrial is None or centre.patience or centre.balking:
        return False
    return _always((retrial.join == 1) & (retrial.rejoin == 1))


def _of_station(node: SpecNode, centre: ServiceCentre, crowd: Number) -> Iterator[tuple[SpecNode | None, str]]:
    if _has_no_line(node, centre, crowd):
        why = "everyone who gets in has a server at once; check the servers and the capacity, or delete it"
        yield node.get("patience") if centre.patience else None, why
        yield node.get("discipline") if centre.discipline in (Discipline.LCFS, Discipline.SIRO) else None, why
    if _always((crowd <= centre.capacity) & (centre.capacity < np.inf)):
        why = "the station has room for the whole population; lower the capacity, or delete it"
        yield node.get("retrial") or node.get("capacity"), why
    if _always(centre.servers == 1) and not any(key in node for key in ("autoscale", "pools")):
        yield node.get("lines"), "one server has one line; give more 'servers', or delete it"
    if centre.balking and centre.balking.join and all(share == 1 for share in centre.balking.join):
        yield node.get("balking"), "everyone joins; end 'join' with the share who join a long line, or delete it"


def _of_priorities(root: SpecNode, station: Station) -> Iterator[tuple[SpecNode | None, str]]:
    first = station.streams[0]
    if len(station.streams) > 1 and all(_always(stream.priority == first.priority) for stream in station.streams):
        yield root.get("classes", first.name, "priority"), "all classes have the same; give the urgent a lower number"
