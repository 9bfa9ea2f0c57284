"""Which time unit a spec reports in."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

from qspec.errors import Fault, SpecError
from qspec.model.metrics import Dimension
from qspec.spec.builders.samples import observed
from qspec.spec.files import Files
from qspec.spec.kinds import dimension_of
from qspec.spec.nodes import Keys, SpecNode
from qspec.spec.quantities import Growth, Quantity, QuantityError, unit_named
from qspec.spec.schema import Schema, child_schema


@dataclass
class UnitSurvey:
    """Collects the units of all times and rates in a spec, so that the time unit can be chosen before converting."""

    files: Files
    has_units: bool = False
    bare: dict[str, Fault] = field(default_factory=dict)  # Bare numbers by path: faults if others have units.
    service_units: set[str | None] = field(default_factory=set)
    rate_units: dict[str, str] = field(default_factory=dict)  # The time units of arrival and cost rates.

    def see(self, node: SpecNode, schema: Schema, keys: Keys = ()) -> None:
        """Records the units in a checked tree."""
        if isinstance(node.value, Quantity):
            if dimension_of(schema) in (Dimension.TIME, Dimension.RATE):
                if node.value.dimension is not Dimension.NUMBER:
                    self.see_unit(node.value.unit, keys)
                elif node.value.amount not in (0, math.inf):
                    fix = "add its unit, or state a time_unit, like 'time_unit: min'"
                    message = f"the bare number {node.text} is ambiguous beside values with units; {fix}"
                    self.bare.setdefault(node.path, node.fault(message))
        elif isinstance(node.value, Growth):
            self.has_units = True
        elif isinstance(node.value, list):
            for item in node.value:
                self.see(item, schema.get("items", {}), keys)
        elif "trace" in schema.get("properties", {}):
            self._see_sample(node.get("trace") or node, keys, timestamps="trace" in node and keys[-1] == "arrival")
        for key, child in node.items():
            self.see(child, child_schema(schema, key) or {}, (*keys, key))

    def _see_sample(self, node: SpecNode, keys: Keys, *, timestamps: bool) -> None:
        if "file" in node and "column" in node and not node.dropped:
            with suppress(SpecError):  # Reported when the distribution is built.
                found = observed(node, self.files, timestamps=timestamps)
                if found.has_units:
                    self.see_unit(found.unit, keys)
                else:
                    self.see_bare_column(node["column"])

    def see_bare_column(self, node: SpecNode) -> None:
        message = f"the numbers in '{node.text}' are ambiguous beside values with units; add 'unit', or a time_unit"
        self.bare.setdefault(node.path, node.fault(message))

    def see_unit(self, unit: str | None, keys: Keys) -> None:
        """Records a quantity with units at `keys`. `unit` is None for a compound one, such as `1 h 30 min`."""
        self.has_units = True
        is_cost = keys[:1] == ("costs",) or keys[-1:] == ("cost",)
        if ("arrival" in keys[-4:] and keys[-1] == "rate") or is_cost:
            self.rate_units.setdefault("cost" if is_cost else "arrival", unit or "h")
        if ("service" in keys[-3:] and keys[-1] != "sd") or keys[-1:] == ("deaths",):
            self.service_units.add(unit)

    def time_unit(self, root: SpecNode, faults: list[Fault]) -> str | None:
        """The stated time unit, else the one that all service times share, else seconds. None if there are no units."""
        if stated := root.get("time_unit"):
            try:
                return unit_named(stated.value)
            except QuantityError as error:
                faults.append(stated.fault(str(error)))
                return "s"
        if not self.has_units:
            return None
        if not root.states("time_unit"):
            faults.extend(self.bare.values())
        return (len(self.service_units) == 1 and next(iter(self.service_units))) or "s"
