"""Reads `sweep`. An axis is drafted first and finished later, since its values help to choose the time unit."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from qspec import limits
from qspec.errors import Fault, SpecError
from qspec.model.metrics import Dimension
from qspec.spec.axes import (
    Axis,
    Input,
    Setting,
    Variant,
    Varied,
    as_stored,
    checked_setting,
    listed_axis,
    variable_address,
)
from qspec.spec.checking import check
from qspec.spec.hints import dimension_in
from qspec.spec.kinds import broken_rules, dimension_of, is_in_erlangs
from qspec.spec.nodes import SpecNode
from qspec.spec.paths import Address, load_address, narrowed
from qspec.spec.quantities import Quantity, parse_quantity
from qspec.spec.ranges import expand_range
from qspec.spec.units import UnitSurvey

# Given the time unit, makes the axis or raises `SpecError`.
Draft: TypeAlias = Callable[[str | None], Axis]


def draft_sweep(path: str, node: SpecNode, root: SpecNode, survey: UnitSurvey) -> Draft:
    faults: list[Fault] = []
    address = variable_address(path, node, root, faults)
    if address is None or node.dropped:
        raise SpecError(faults)
    if not isinstance(node.value, list):
        return _draft_range(path, address, node, survey)
    settings = [checked_setting(path, address, item, faults) for item in node.value]
    if faults:
        raise SpecError(faults)
    rows = [[setting] for setting in settings if setting]
    for (setting,) in rows:
        survey.see(setting.node, setting.address.schema, setting.address.keys)
    return lambda time_unit: listed_axis(rows, time_unit)


def _draft_range(path: str, address: Address, node: SpecNode, survey: UnitSurvey) -> Draft:
    if "from" not in node or "to" not in node:
        raise SpecError([])
    faults: list[Fault] = []
    if address.is_distribution or (is_in_erlangs(node["from"].text) and load_address(address)):
        narrow, _ = narrowed(address, node["from"])
        if narrow is address and dimension_in(node["from"].text) is Dimension.NUMBER:
            fix = f"sweep '{address}.rate' or '{address}.mean' instead, or add units"
            raise SpecError([node.fault(f"these bare numbers could be rates or mean times; {fix}")])
        if narrow is address:
            check(node["from"], address.schema, faults)
            raise SpecError(faults)
        address = narrow
    if "x-quantity" not in address.schema:
        raise SpecError([node.fault(f"'{address}' is not a number, so it has no range; list its values: [a, b]")])
    step_schema = {key: rule for key, rule in address.schema.items() if key in ("type", "x-quantity", "x-whole")}
    for key, schema in (("from", address.schema), ("to", address.schema), ("step", step_schema)):
        if key in node and (checked := check(node[key], schema, faults)):
            survey.see(checked, schema, () if key == "step" else address.keys)
            node = node.with_child(key, checked)
    if faults:
        raise SpecError(faults)
    return lambda time_unit: _range_axis(path, address, node, time_unit)


def _range_axis(path: str, address: Address, node: SpecNode, time_unit: str | None) -> Axis:
    limit = limits.AXIS_VALUES if address.is_number else limits.STRUCTURES
    values = expand_range(node, time_unit, limit, whole=address.schema.get("x-whole", False))
    for breaks, rule in broken_rules(values, address.schema):
        if np.any(breaks):
            raise SpecError([node.fault(f"the value {values[breaks][0]:g} {rule}")])
    if address.is_number:
        shown = Input(path, values, dimension_of(address.schema))
        varied = Varied(address.slot, node, as_stored(address, values))
        return Axis(len(values), (shown,), (Variant(numbers=(varied,)),))
    quantities: list[Quantity] = [parse_quantity(value) for value in values.tolist()]
    nodes = [replace(node, value=quantity, text=str(quantity.amount), varied=True) for quantity in quantities]
    return listed_axis([[Setting(path, address, one)] for one in nodes], time_unit)
