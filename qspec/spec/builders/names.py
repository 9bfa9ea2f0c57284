"""The names of stations, classes and pools."""

from qspec import limits
from qspec.errors import SpecError
from qspec.model.problem import ALL
from qspec.spec.nodes import SpecNode

_MOST = {"stations": limits.STATIONS, "classes": limits.CLASSES, "pools": limits.POOLS}


def named_entries(root: SpecNode, section: str) -> dict[str, SpecNode]:
    """The stations, the classes or the pools, by name. Empty if the spec has none."""
    node = root.get(section)
    if node is None:
        return {}
    if len(node.value) > _MOST[section]:
        raise SpecError([node.fault(f"{len(node.value):,} are past the limit of {_MOST[section]:,} {section}")])
    faults = [
        entry.fault(f"'{ALL}' is reserved for the total; rename it" if name else "a name can't be empty; give one")
        for name, entry in node.items()
        if name in (ALL, "")
    ]
    if faults or node.dropped:
        raise SpecError(faults)
    return dict(node.items())
