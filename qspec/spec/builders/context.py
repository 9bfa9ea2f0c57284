"""What the builders share: the time unit, the files read, and the faults found."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from qspec.errors import Fault, Place, SpecError
from qspec.model.batch import Flag, Floats, Mask, Number
from qspec.spec.files import Files
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import Quantity
from qspec.spec.schema import Schema

Built = TypeVar("Built")

# How far probabilities that should add up to 1 may be from it: thirds typed to six digits pass.
SUM_TOLERANCE = 2e-6


@dataclass(frozen=True)
class PointFault:
    """A fault of some points only. Their rows become invalid, and the other points still run."""

    where: Mask
    node: SpecNode
    message: str

    def at(self, point: int) -> Fault:
        return Fault(Place(self.node.cell(point)), self.message) if self.node.cell else self.node.fault(self.message)


@dataclass
class Context:
    time_unit: str | None
    files: Files
    faults: list[Fault] = field(default_factory=list)
    point_faults: list[PointFault] = field(default_factory=list)
    unused: list[Fault] = field(default_factory=list)  # Keys without effect: faults unless some variant uses them.
    without_effect: list[Fault] = field(default_factory=list)  # The same, but they only draw warnings.
    notes: list[str] = field(default_factory=list)
    demand: Number = 1.0  # Multiplies every rate of arrivals from outside.

    def number(self, node: SpecNode | None, default: Any = None) -> Number:
        if node is None:
            return default if default is None else np.float64(default)
        if isinstance(node.value, Quantity):
            return np.float64(node.value.in_unit(self.time_unit))
        return node.value

    def numbers(self, node: SpecNode) -> Floats:
        return np.array([self.number(item) for item in node.value], dtype=float)

    def fail(self, node: SpecNode, message: str) -> None:
        self.faults.append(node.fault(message))

    def missing(self, parent: SpecNode, key: str, fix: str) -> None:
        if not parent.states(key):
            self.fail(parent, f"'{key}' is missing; {fix}")

    def forbid(self, where: Flag, blamed: Iterable[SpecNode | None], message: str) -> None:
        """Records a fault wherever `where` is true: of the whole spec for a scalar, and of single points for an array.

        The fault is located at one of `blamed`, preferring a table's cell and then a value that varies.
        """
        if not (where.any() if isinstance(where, np.ndarray) else where):
            return
        node = max(filter(None, blamed), key=lambda node: (node.cell is not None, node.varied))
        if np.ndim(where):
            self.point_faults.append(PointFault(where, node, message))
        else:
            self.fail(node, message)

    def pointless(self, node: SpecNode | None, why: str) -> None:
        if node is not None:
            self.unused.append(
                replace(node, place=node.key_place or node.place).fault(f"means nothing {why}; delete it")
            )

    def only(self, node: SpecNode, schema: Schema, keys: Iterable[str], why: str) -> None:
        """Reports each key of the node that is not in `keys` as having no effect, unless it has its default value."""
        allowed = set(keys)
        for key, child in node.items():
            default = schema["properties"][key].get("default")
            if key not in allowed and (default is None or child.text.lower() != str(default).lower()):
                self.pointless(child, why)

    def attempt(self, build: Callable[..., Built], *arguments: Any) -> Built | None:
        """Runs a builder and records any `SpecError` that it raises, so that later builders still run."""
        try:
            return build(*arguments)
        except SpecError as error:
            self.faults.extend(error.faults)
            return None


def give_up(node: SpecNode, message: str) -> SpecError:
    return SpecError([node.fault(message)])
