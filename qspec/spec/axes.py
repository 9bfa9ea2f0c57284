"""The axes of a study. Each swept path is one axis, and the scenarios together are another."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qspec.errors import Fault
from qspec.model.batch import Floats, Ints
from qspec.model.forecast import Forecast
from qspec.model.metrics import Dimension
from qspec.model.text import Text
from qspec.spec.checking import check
from qspec.spec.kinds import dimension_of
from qspec.spec.nodes import Keys, SpecNode
from qspec.spec.paths import Address, PathError, locate, narrowed
from qspec.spec.quantities import Quantity

# Keys that apply to the whole result table, and so can't differ from row to row.
_FIXED = ("qspec", "name", "description", "time_unit", "sweep", "scenarios", "targets", "solve", "report")


@dataclass(frozen=True)
class Input:
    """A column of inputs, with a value for each position of its axis."""

    name: str
    values: Floats | Text
    dimension: Dimension | None = None  # None for text.
    is_carried: bool = False  # From a table's other columns, with no part in the model.


class Setting(NamedTuple):
    name: str  # The path as it was written.
    address: Address
    node: SpecNode  # Already checked against the schema.


@dataclass(frozen=True, eq=False)
class Varied:
    """Numbers at one path, in the time unit, with a value for each position of the axis."""

    keys: Keys
    node: SpecNode  # Where they were written.
    values: Floats
    cell: Callable[[int], str] | None = None


@dataclass(frozen=True)
class Variant:
    """The positions of an axis that give the model the same structure, and differ only in `numbers`."""

    settings: tuple[Setting, ...] = ()
    numbers: tuple[Varied, ...] = ()


@dataclass(frozen=True)
class Axis:
    size: int
    inputs: tuple[Input, ...]
    variants: tuple[Variant, ...]
    variant_of: Ints | None = None  # None if there is one variant.
    faults: dict[int, Fault] = field(default_factory=dict)  # Positions that a bad cell makes invalid.
    forecast: Forecast | None = None  # Where a table's `time` or `by` puts each position.

    def reordered(self, order: Ints) -> "Axis":
        numbers = {
            one: replace(one, values=one.values[order], cell=one.cell and partial(_cell_at, one.cell, order))
            for variant in self.variants
            for one in variant.numbers
        }
        moved_to = np.argsort(order)
        return replace(
            self,
            inputs=tuple(replace(one, values=one.values[order]) for one in self.inputs),
            variants=tuple(replace(one, numbers=tuple(map(numbers.__getitem__, one.numbers))) for one in self.variants),
            variant_of=None if self.variant_of is None else self.variant_of[order],
            faults={int(moved_to[position]): fault for position, fault in self.faults.items()},
        )

    def positions_of(self, variant: int) -> Ints:
        return np.arange(self.size) if self.variant_of is None else np.flatnonzero(self.variant_of == variant)

    def split_by(self, labels: Ints, settings: Callable[[int], tuple[Setting, ...]] = lambda _: ()) -> "Axis":
        """The axis with each variant divided by label. Each label may bring settings of its own."""
        count = int(labels.max()) + 1
        pairs, variant_of = np.unique(labels + count * (0 if self.variant_of is None else self.variant_of), False, True)
        olds = [(self.variants[pair // count], pair % count) for pair in pairs.tolist()]
        variants = tuple(replace(old, settings=old.settings + settings(label)) for old, label in olds)
        return replace(self, variants=variants, variant_of=variant_of)

    def with_infinite_patience_apart(self) -> "Axis":
        """Gives positions with infinite patience a variant of their own, since their model has no abandonment."""
        axis = self
        for varied in dict.fromkeys(varied for variant in self.variants for varied in variant.numbers):
            if varied.keys[-2:] == ("patience", "mean") and np.isinf(varied.values).any():
                axis = axis.split_by(np.isinf(varied.values).astype(np.intp))
        return axis


def _cell_at(cell: Callable[[int], str], order: Ints, position: int) -> str:
    return cell(int(order[position]))


def as_stored(address: Address, values: Floats) -> Floats:
    """Converts a distribution's rates to the means that the model stores. Applied again, it converts them back."""
    with np.errstate(divide="ignore"):
        return 1 / values if address.is_rate_of_distribution else values


def variable_address(path: str, node: SpecNode, root: SpecNode, faults: list[Fault]) -> Address | None:
    """The address of a swept or scenario path, or None if it is faulty. `node` is the value written under it."""
    try:
        address = locate(path, root)
        if address.keys[0] in _FIXED or address.keys in (("timeline",), ("timeline", "interval")):
            raise PathError(f"'{address.keys[0]}' holds for the whole table, so it can't vary; use a spec for each")
        if address.keys[0] == "uncertain" and not (address.keys[2:] == ("cv",) and root.get(*address.keys)):
            raise PathError("of 'uncertain', only a 'cv' that it states can vary, as in 'uncertain.demand.cv'")
        if address.keys[0] == "timeline" and not ("timeline" in root and node.path.startswith("sweep")):
            raise PathError(f"'{address}' holds for all intervals of a timeline; sweep it beside 'timeline'")
    except PathError as error:
        faults.append(replace(node, place=node.key_place or node.place).fault(str(error)))
        return None
    return address


def checked_setting(name: str, address: Address, written: SpecNode, faults: list[Fault]) -> Setting | None:
    address, node = narrowed(address, written)
    count = len(faults)
    checked = check(node, address.schema, faults)
    if checked is None or len(faults) > count:
        return None
    return Setting(name, address, replace(checked, text=as_written(written), varied=True))


def as_written(node: SpecNode) -> str:
    if isinstance(node.value, dict):
        return "{" + ", ".join(f"{key}: {as_written(child)}" for key, child in node.items()) + "}"
    return "[" + ", ".join(map(as_written, node.value)) + "]" if isinstance(node.value, list) else node.text


def listed_axis(rows: Sequence[Sequence[Setting]], time_unit: str | None) -> Axis:
    """An axis with a position for each list of settings. What a position doesn't set is NaN, or empty text."""
    by_name: dict[str, dict[int, Setting]] = {}
    numbers: dict[Keys, Varied] = {}
    structures: dict[tuple[object, ...], int] = {}
    variants: list[Variant] = []
    variant_of = []
    for position, row in enumerate(rows):
        for setting in row:
            by_name.setdefault(setting.name, {})[position] = setting
            if setting.address.is_number:
                slot = setting.address.slot
                if slot not in numbers:
                    numbers[slot] = Varied(slot, setting.node, np.full(len(rows), np.nan))
                numbers[slot].values[position] = _stored_amount(setting, time_unit)
        fixed = tuple(setting for setting in row if not setting.address.is_number)
        slots = sorted(setting.address.slot for setting in row if setting.address.is_number)
        structure = (*slots, *((setting.name, setting.node.text) for setting in fixed))
        if structure not in structures:
            structures[structure] = len(variants)
            variants.append(Variant(fixed, tuple(numbers[slot] for slot in slots)))
        variant_of.append(structures[structure])
    inputs = tuple(_listed_input(name, settings, len(rows), time_unit) for name, settings in by_name.items())
    return Axis(len(rows), inputs, tuple(variants), np.array(variant_of) if len(variants) > 1 else None)


def _stored_amount(setting: Setting, time_unit: str | None) -> Floats:
    return as_stored(setting.address, np.array(setting.node.value.in_unit(time_unit), dtype=float))


def _listed_input(name: str, settings: dict[int, Setting], size: int, time_unit: str | None) -> Input:
    if not all(isinstance(setting.node.value, Quantity) for setting in settings.values()):
        return Input(name, Text.of(settings[at].node.text if at in settings else "" for at in range(size)))
    first = next(iter(settings.values())).address
    values = np.full(size, np.nan)
    for position, setting in settings.items():
        # A list that mixes rates and means is shown in the terms of its first value.
        same_terms = setting.address.keys == first.keys
        amount = setting.node.value.in_unit(time_unit)
        values[position] = amount if same_terms else as_stored(first, _stored_amount(setting, time_unit))
    return Input(name, values, dimension_of(first.schema))


def varied_keys(axis: Axis) -> Iterable[tuple[Keys, SpecNode]]:
    for variant in axis.variants:
        yield from ((setting.address.keys, setting.node) for setting in variant.settings)
        yield from ((varied.keys, varied.node) for varied in variant.numbers)
