"""Reads `scenarios` written as a list."""

import json
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

from qspec.errors import Fault, SpecError
from qspec.model.metrics import Dimension
from qspec.model.text import Text
from qspec.spec.axes import (
    Axis,
    Input,
    Setting,
    as_written,
    checked_setting,
    listed_axis,
    variable_address,
)
from qspec.spec.kinds import dimension_of
from qspec.spec.nodes import Keys, SpecNode
from qspec.spec.paths import are_rivals, inherited
from qspec.spec.quantities import Quantity, parse_quantity
from qspec.spec.sweep import Draft
from qspec.spec.units import UnitSurvey


def draft_scenario_list(root: SpecNode, survey: UnitSurvey, swept: Collection[Keys]) -> Draft:
    faults: list[Fault] = []
    entries: list[SpecNode] = root["scenarios"].value
    rows = [_settings(entry, root, faults) for entry in entries]
    names = [entry.setting("name", str(number)) for number, entry in enumerate(entries, 1)]
    seen: set[str] = set()
    for entry, name in zip(entries, names, strict=True):
        if name in seen and "timeline" not in root:
            faults.append(entry.fault(f"two scenarios are named '{name}'; rename one"))
        seen.add(name)
    if faults:
        raise SpecError(faults)
    for setting in (setting for row in rows for setting in row):
        survey.see(setting.node, setting.address.schema, setting.address.keys)

    def finish(time_unit: str | None) -> Axis:
        # Where a scenario leaves a value alone, its row shows the spec's own.
        completed = _completed(rows, root, swept)
        shown = listed_axis(completed, time_unit)
        # A timeline's intervals must all vary the same paths, to be solved as one.
        axis = shown if "timeline" in root else listed_axis(rows, time_unit)
        return replace(axis, inputs=(Input("scenario", Text.of(names)), *shown.inputs))

    return finish


def _settings(entry: SpecNode, root: SpecNode, faults: list[Fault]) -> list[Setting]:
    row: list[Setting] = []
    for path, written in entry.without("name").items():
        address = variable_address(path, written, root, faults)
        if setting := address and checked_setting(path, address, written, faults):
            if twin := next((one for one in row if are_rivals(one.address.keys, setting.address.keys)), None):
                faults.append(written.fault(f"sets the same value as '{twin.name}'; keep one"))
            row.append(setting)
    return row


def _completed(rows: Sequence[list[Setting]], root: SpecNode, swept: Collection[Keys]) -> list[list[Setting]]:
    firsts = {setting.name: setting for row in reversed(rows) for setting in row}
    order = dict.fromkeys(setting.name for row in rows for setting in row)
    bases = [base for name in order if (base := _base(firsts[name], root))]
    completed = []
    for row in rows:
        taken = [*swept, *(setting.address.keys for setting in row)]
        filled = list(row)
        for base in bases:
            keys = base.address.keys
            if not any(are_rivals(keys, other) or keys[: len(other)] == other[: len(keys)] for other in taken):
                filled.append(base)
                taken.append(keys)
        completed.append(sorted(filled, key=lambda setting: list(order).index(setting.name)))
    return completed


def _base(like: Setting, root: SpecNode) -> Setting | None:
    """The spec's own value, or the default, at the path that `like` sets. None if there is neither."""
    address = like.address
    if address.in_list:
        return None
    if node := inherited(root, address.keys):
        return like._replace(node=replace(node, text=as_written(node)))
    # A default applies only under a key that is present: `lines.join` needs `lines`. `simulation` is always implied.
    has_parent = address.keys[:-1] in ((), ("simulation",)) or inherited(root, address.keys[:-1])
    if has_parent and (default := address.schema.get("default")) is not None:
        value = parse_quantity(default) if "x-quantity" in address.schema else default
        return like._replace(node=replace(like.node, value=value, text=json.dumps(default).strip('"')))
    other_pace = (*address.keys[:-1], {"mean": "rate", "rate": "mean"}.get(address.keys[-1], ""))
    if node := inherited(root, other_pace):
        amount = node.value.amount
        inverse = 1 / amount if 0 < amount < math.inf else Fraction(0) if amount else math.inf
        dimension = Dimension.NUMBER if node.value.dimension is Dimension.NUMBER else dimension_of(address.schema)
        return like._replace(node=replace(node, value=Quantity(inverse, dimension)))
    if "timeline" in root and address.slot[-2:] == ("service", "mean"):
        # As for a blank cell, the service time is 0, which the model accepts where nobody arrives.
        amount = math.inf if address.is_rate_of_distribution else Fraction(0)
        return like._replace(node=replace(like.node, value=Quantity(amount, Dimension.NUMBER)))
    return None
