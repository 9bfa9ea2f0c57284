"""What the builders share: the time unit, the files read, and the faults found."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from qspec.errors import Fault, Place, SpecError
from qspec.model.batch import Flag, Floats, Mask, Number
from qspec.spec.files import Files
from qspec.spec.nodes import Node
from qspec.spec.quantities import Quantity
from qspec.spec.schema import Schema

Built = TypeVar("Built")

# How far probabilities that should add up to 1 may be from it: thirds typed to six digits pass.
SUM_TOLERANCE = 2e-6


@dataclass(frozen=True)
class PointFault:
    """A fault of some points only, which costs their rows and not the spec."""

    where: Mask
    node: Node
    message: str

    def at(self, point: int) -> Fault:
        return Fault(Place(self.node.cell(point)), self.message) if self.node.cell else self.node.fault(self.message)


@dataclass
class Context:
    time_unit: str | None
    files: Files
    faults: list[Fault] = field(default_factory=list)
    point_faults: list[PointFault] = field(default_factory=list)
    unused: list[Fault] = field(default_factory=list)  # Faults only if no other structure of the sweep uses the key.
    notes: list[str] = field(default_factory=list)

    def number(self, node: Node | None, default: Any = None) -> Number:
        if node is None:
            return default if default is None else np.float64(default)
        if isinstance(node.value, Quantity):
            return np.float64(node.value.in_unit(self.time_unit))
        return node.value

    def numbers(self, node: Node) -> Floats:
        return np.array([self.number(item) for item in node.value], dtype=float)

    def fail(self, node: Node, message: str) -> None:
        self.faults.append(node.fault(message))

    def missing(self, parent: Node, key: str, fix: str) -> None:
        if not parent.states(key):
            self.fail(parent, f"'{key}' is missing; {fix}")

    def forbid(self, where: Flag, blamed: Iterable[Node | None], message: str) -> None:
        """A fault of the spec if `where` is a scalar, else of those points. It points at what varies, if anything."""
        if not np.any(where):
            return
        node = max(filter(None, blamed), key=lambda node: (node.cell is not None, node.varied))
        if np.ndim(where):
            self.point_faults.append(PointFault(where, node, message))
        else:
            self.fail(node, message)

    def pointless(self, node: Node | None, why: str) -> None:
        if node is not None:
            self.unused.append(
                replace(node, place=node.key_place or node.place).fault(f"means nothing {why}; delete it")
            )

    def only(self, node: Node, schema: Schema, keys: Iterable[str], why: str) -> None:
        """Every other key of the node means nothing here, unless it states its default."""
        allowed = set(keys)
        for key, child in node.items():
            default = schema["properties"][key].get("default")
            if key not in allowed and (default is None or child.text.lower() != str(default).lower()):
                self.pointless(child, why)

    def attempt(self, build: Callable[..., Built], *arguments: Any) -> Built | None:
        """Runs a builder that may give up, so that the others still find their faults."""
        try:
            return build(*arguments)
        except SpecError as error:
            self.faults.extend(error.faults)
            return None


def give_up(node: Node, message: str) -> SpecError:
    return SpecError([node.fault(message)])
