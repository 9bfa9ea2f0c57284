"""A station's `pools`: groups of servers with their own skills, speed and cost."""

from collections.abc import Sequence

import numpy as np

from qspec.errors import suggest
from qspec.model.network import Blocking, Network
from qspec.model.problem import AnySystem
from qspec.model.servers import ServerPool
from qspec.model.station import ServiceCentre, Station
from qspec.spec.builders.context import Context
from qspec.spec.builders.names import named_entries
from qspec.spec.nodes import SpecNode


def build_pools(owner: SpecNode, context: Context) -> tuple[ServerPool, ...]:
    """`owner` holds the station's keys."""
    if "pools" in owner and "servers" in owner:
        fix = "delete 'servers', and sweep or solve for 'pools.NAME.servers' or 'pools.*.servers' instead"
        context.fail(owner["pools"], f"sets the number of servers; {fix}")
    entries = named_entries(owner, "pools")
    for node in entries.values():
        context.missing(node, "servers", "add their number, like 'servers: 4', or write 'solve: pools.*.servers'")
    return tuple(
        ServerPool(
            name,
            context.number(node.get("servers"), np.nan),
            tuple(item.text for item in node["serves"].value) if "serves" in node else None,
            context.number(node.get("speed"), 1),
            context.number(node.get("cost")),
        )
        for name, node in entries.items()
    )


def check_pools(root: SpecNode, system: AnySystem, context: Context) -> None:
    if isinstance(system, Station) and system.pools:
        _check_skills(root, system, [stream.name for stream in system.streams], root, context)
    if not isinstance(system, Network):
        return
    for index, centre in enumerate(system.nodes):
        if centre.pools:
            owner = root["stations"][centre.name]
            visitors = [chain.name for chain in system.chains if any(stop.node == index for stop in chain.stops)]
            _check_skills(owner, centre, visitors, root, context)
            if system.blocking is not Blocking.LOSS:
                context.fail(owner["pools"], "can't be combined with 'blocking'; delete one of them")


def _check_skills(
    owner: SpecNode, centre: ServiceCentre, visitors: Sequence[str], root: SpecNode, context: Context
) -> None:
    node, faults = owner["pools"], len(context.faults)
    classes = list(named_entries(root, "classes"))
    lists = [pool["serves"] for _, pool in node.items() if "serves" in pool]
    for item in (item for serves in lists for item in serves.value if item.text not in classes):
        fix = suggest(item.text, classes) if classes else "define it under 'classes', or delete 'serves'"
        context.fail(item, f"there is no class '{item.text}'; {fix}")
    if len(context.faults) > faults or node.dropped or any(pool.dropped for _, pool in node.items()):
        return
    if any(pool.cost is not None for pool in centre.pools) and not root.get("costs", "server"):
        for pool in (pool for _, pool in node.items() if "cost" not in pool):
            pool.warn("has no 'cost' while another pool has one, so its servers count as free; add one, even 'cost: 0'")
    is_fixed = not (np.ndim(centre.servers) or "timeline" in root or "transient" in root)
    for name in visitors:
        serving = [pool for pool in centre.pools if pool.takes(name)]
        if not serving:
            context.fail(node, f"no pool serves class '{name}'; add it to a pool's 'serves'")
        elif is_fixed and sum(pool.servers for pool in serving) == 0:
            context.fail(node, f"0 servers can't serve {f'class {name!r}' if name else 'anyone'}; give 1 or more")
    if lists and np.all(centre.capacity == centre.servers):
        message = (
            "with 'serves', a customer can find a place but no server, and would wait although there is no waiting room"
        )
        context.fail(lists[0], f"{message}; give a larger capacity, or a very short 'patience'")
