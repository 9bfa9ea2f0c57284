"""Reads `uncertain`: which inputs are random, and how each is spread."""

from dataclasses import replace

import numpy as np

from qspec.errors import Fault, SpecError
from qspec.model.batch import Number
from qspec.model.outlook import Uncertain
from qspec.spec.axes import variable_address
from qspec.spec.builders.context import Context, give_up
from qspec.spec.checking import check
from qspec.spec.nodes import SpecNode
from qspec.spec.paths import Address, are_rivals, inherited, locate, narrowed
from qspec.spec.units import UnitSurvey

_MOST_INPUTS = 20
_NOT_INPUTS = ("simulation", "uncertain", "transient", "shifts")
_SPREADS = ({"cv"}, {"sd"}, {"min", "max"})


def with_checked_spreads(root: SpecNode, survey: UnitSurvey, faults: list[Fault]) -> SpecNode:
    """Reads each spread in the units of its input, and keys it by the full path of that number."""
    if "uncertain" not in root:
        return root
    written, count = root["uncertain"], len(faults)
    entries: dict[str, SpecNode] = {}
    for path, node in written.items():
        try:
            address = _address(path, node, root)
        except SpecError as error:
            faults += error.faults
            continue
        if any(are_rivals(address.keys, locate(other, root).keys) for other in entries):
            faults.append(node.fault("this value is already listed; keep one of the two"))
        for key in ("sd", "min", "max"):
            schema = {"x-quantity": address.schema["x-quantity"], "minimum": 0} if key == "sd" else address.schema
            if key in node and (checked := check(node[key], schema | {"x-unlimited": False}, faults)):
                survey.see(checked, schema)
                node = node.with_child(key, checked)
        entries[str(address)] = node
    if len(entries) > _MOST_INPUTS:
        faults.append(written.fault(f"{len(entries)} inputs are past the limit of {_MOST_INPUTS}; list fewer"))
    if len(faults) > count or len(entries) < len(written.value) or written.dropped:
        return replace(root.without("uncertain"), dropped=root.dropped | {"uncertain"})
    return root.with_child("uncertain", written.holding(entries))


def _address(path: str, node: SpecNode, root: SpecNode) -> Address:
    faults: list[Fault] = []
    address = variable_address(path, node, root, faults)
    if address is None or node.dropped:
        raise SpecError(faults)
    if {key for key, _ in node.items()} not in _SPREADS:
        raise give_up(node, "takes 'cv', or 'sd', or both 'min' and 'max', like {cv: 10%}")
    if address.is_distribution:
        spread = node.get("sd") or node.get("min")
        narrow = narrowed(address, spread)[0] if spread else address
        address = address.inside("rate" if address.keys[-1] == "arrival" else "mean") if narrow is address else narrow
    if not address.is_number or address.keys[0] in _NOT_INPUTS:
        raise give_up(node, f"'{address}' is no number of the model; name one, such as demand or service.mean")
    return address


def build_uncertain(root: SpecNode, searched: tuple[str, ...], context: Context) -> tuple[Uncertain, ...]:
    found = []
    for path, node in (root.get("uncertain") or SpecNode({}, root.place)).items():
        address = locate(path, root)
        if "min" in node:
            least, most = context.number(node["min"]), context.number(node["max"])
            context.forbid(least > most, [node["min"]], "'min' is above 'max'; lower it")
            own = inherited(root, address.slot) or inherited(root, address.keys)
            # A drawn value varies too, but it is located at this entry.
            if path in searched or (own and own.varied and own.path != node.path):
                context.fail(
                    node, "'min' and 'max' would replace a value that varies or is solved for; use 'cv' or 'sd'"
                )
            found.append(Uncertain(path, least=least, most=most))
        else:
            mean = _own_value(address, node, root, context)
            cv = (
                context.number(node["cv"]) if "cv" in node else np.where(mean > 0, context.number(node["sd"]) / mean, 0)
            )
            found.append(Uncertain(path, mean, cv))
    return tuple(found)


def _own_value(address: Address, node: SpecNode, root: SpecNode, context: Context) -> Number:
    """The value that the spec gives. Of a mean and a rate, either gives the other."""
    if own := inherited(root, address.keys):
        return context.number(own)
    other = {"mean": "rate", "rate": "mean"}.get(address.keys[-1])
    if other and (own := inherited(root, (*address.keys[:-1], other))):
        return 1 / context.number(own)
    if address.keys == ("demand",) or "default" in address.schema:
        return np.float64(address.schema.get("default", 1))
    instead = "make 'demand' uncertain" if "arrival" in address.keys else "state it"
    raise give_up(node, f"the spec gives no '{address}' to spread around; {instead}, or use 'min' and 'max'")
