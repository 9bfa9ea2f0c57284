"""Reads `scenarios` from a table. A bad cell makes its own row invalid, and the other rows still run."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qspec.errors import Fault, Place, SpecError
from qspec.model.batch import Floats, Mask
from qspec.model.metrics import Dimension
from qspec.model.text import Text
from qspec.spec.axes import Axis, Input, Setting, Variant, Varied, as_stored, checked_setting, variable_address
from qspec.spec.builders.samples import plain_unit
from qspec.spec.files import blaming
from qspec.spec.forecast import forecast_columns, in_time_order
from qspec.spec.kinds import broken_rules, dimension_of, is_in_erlangs
from qspec.spec.nodes import SpecNode
from qspec.spec.paths import Address, are_rivals, load_address
from qspec.spec.quantities import SECONDS
from qspec.spec.spacing import check_spacing
from qspec.spec.sweep import Draft
from qspec.spec.units import UnitSurvey
from qspec.tables import Cells, Table
from qspec.tables.header_units import header_unit


@dataclass(frozen=True)
class _Mapped:
    """A column that fills a path."""

    path: str
    address: Address
    node: SpecNode
    cells: Cells | None = None  # None for a path that takes words.

    @property
    def header(self) -> str:
        return str(self.node["column"].value)


def draft_scenario_table(root: SpecNode, survey: UnitSurvey) -> Draft:
    node = root["scenarios"]
    if node.dropped or "file" not in node or "columns" not in node or node["columns"].dropped:
        raise SpecError([])
    mapped = _mappings(node["columns"], root)
    table = survey.files.table(node, [*(column.header for column in mapped), *forecast_columns(node)])
    if not len(table):
        raise SpecError([node["file"].fault(f"{table.name} has no rows under its header; add some")])
    mapped = [_read(column, table, survey) for column in mapped]
    rates = [(one.header, one.node["unit"].value) for one in mapped if _is_arrival_rate(one) and "unit" in one.node]

    def finish(time_unit: str | None) -> Axis:
        check_spacing(root, table, rates, time_unit)
        return in_time_order(_axis(table, mapped, time_unit), table, root, time_unit)

    return finish


def _mappings(columns: SpecNode, root: SpecNode) -> list[_Mapped]:
    faults: list[Fault] = []
    mapped: list[_Mapped] = []
    for path, node in columns.items():
        address = variable_address(path, node, root, faults)
        if address is None or node.dropped or "column" not in node:
            continue
        if is_in_erlangs(f"1 {node.setting('unit')}") and (load := load_address(address)):
            address, node = load, node.without("unit")
        if address.is_distribution:
            unit = node.setting("unit") or node["column"].value
            address = address.inside("rate" if header_unit(unit, Dimension.RATE) else "mean")
        if twin := next((one for one in mapped if are_rivals(one.address.keys, address.keys)), None):
            faults.append(node.fault(f"sets the same value as '{twin.path}'; keep one"))
        if "unit" in node and not address.is_number:
            faults.append(node["unit"].fault(f"means nothing for '{address}'; delete it"))
        mapped.append(_Mapped(path, address, node))
    if faults or len(mapped) < len(columns.value):
        raise SpecError(faults)
    return mapped


def _read(column: _Mapped, table: Table, survey: UnitSurvey) -> _Mapped:
    if not column.address.is_number:
        return column
    dimension, unit = dimension_of(column.address.schema), column.node.setting("unit")
    with blaming(column.node.get("unit") or column.node):
        cells = table.quantities(column.header, dimension, unit)
    if dimension in (Dimension.TIME, Dimension.RATE):
        if cells.has_unit.any():
            survey.see_unit(plain_unit(unit or table.unit(column.header, dimension)), column.address.keys)
        elif _is_bare(cells).any():
            if column.address.keys[-1] != column.path.rpartition(".")[2]:
                fix = f"add its 'unit', or fill '{column.path}.rate' or '{column.path}.mean'"
                raise SpecError([column.node.fault(f"'{column.header}' could hold times or rates; {fix}")])
            survey.see_bare_column(column.node["column"])
    return replace(column, cells=cells)


def _is_bare(cells: Cells) -> Mask:
    return np.asarray(~cells.has_unit & np.isfinite(cells.values) & (cells.values != 0))


def _axis(table: Table, mapped: list[_Mapped], time_unit: str | None) -> Axis:
    faults: dict[int, Fault] = {}
    inputs, numbers = [], []
    idle = _without_arrivals(mapped, len(table))
    for column in mapped:
        if column.cells is None:
            inputs.append(Input(column.path, Text.of(table.text(column.header))))
            continue
        values, causes = _values(column, column.cells, time_unit)
        unneeded = column.cells.blank & idle & bool({"service", "patience", "shrinkage"} & set(column.address.keys))
        causes = {row: cause for row, cause in causes.items() if not unneeded[row]}
        cell = partial(table.where, name=column.header)
        faults = {row: Fault(Place(cell(row)), cause) for row, cause in causes.items()} | faults
        inputs.append(Input(column.path, values, dimension_of(column.address.schema)))
        # A blank service time is 0, which the model accepts where nobody arrives.
        given = np.where(column.cells.blank & _is_service(column), 0.0, as_stored(column.address, values))
        if not _is_service(column):
            given = _filled_from_neighbours(given, unneeded)
        numbers.append(Varied(column.address.slot, column.node, given, cell))
    used = {table.header(column.header) for column in mapped}
    carried = [Input(name, Text.of(table.text(name)), is_carried=True) for name in table.headers if name not in used]
    axis = Axis(len(table), (*carried, *inputs), (Variant(numbers=tuple(numbers)),), faults=faults)
    for column, shown in zip(mapped, inputs, strict=True):
        if isinstance(shown.values, Text):
            axis = _with_words(axis, column, shown.values, table)
    return axis


def _without_arrivals(mapped: list[_Mapped], size: int) -> Mask:
    rates = [one.cells.values for one in mapped if one.cells and _is_arrival_rate(one)]
    return np.asarray(np.all(np.equal(rates, 0), axis=0)) if rates else np.zeros(size, bool)


def _filled_from_neighbours(values: Floats, blank: Mask) -> Floats:
    """Where nobody arrives, a blank takes the value before it, which a timeline's backlog then keeps."""
    known = np.flatnonzero(~np.isnan(values))
    if not (len(known) and blank.any()):
        return values
    before = known[np.maximum(np.searchsorted(known, np.arange(len(values))) - 1, 0)]
    return np.where(blank, values[before], values)


def _is_arrival_rate(column: _Mapped) -> bool:
    return column.address.keys[-2:] == ("arrival", "rate")


def _is_service(column: _Mapped) -> bool:
    return column.address.slot[-2:] == ("service", "mean")


def _values(column: _Mapped, cells: Cells, time_unit: str | None) -> tuple[Floats, dict[int, str]]:
    """The numbers in the time unit, NaN where they are faulty, and what is wrong by row."""
    dimension, seconds = dimension_of(column.address.schema), SECONDS[time_unit or "s"]
    scale = {Dimension.TIME: 1 / seconds, Dimension.RATE: seconds}.get(dimension)
    values = cells.values
    rules = [(cells.blank & (not _is_service(column)), "the cell is blank; fill it in")]
    if scale is not None:
        values = np.where(cells.has_unit, values * scale.numerator / scale.denominator, values)
        # Going through seconds rounds twice, which would turn 113 per 5 min into 22.599999999999998 a minute.
        values = np.where(np.isclose(values.round(9), values, rtol=1e-15, atol=0), values.round(9), values)
        if cells.has_unit.any():
            rules.append((_is_bare(cells), "a bare number among values with units; add 'unit' to the column's entry"))
    rules += [(breaks, f"the value {rule}") for breaks, rule in broken_rules(values, column.address.schema)]
    causes = {row: cause for where, cause in rules for row in np.flatnonzero(where).tolist()} | cells.faults
    values = values.copy()
    values[list(causes)] = np.nan
    return values, causes


def _with_words(axis: Axis, column: _Mapped, words: Text, table: Table) -> Axis:
    """Each distinct word, such as a discipline, makes a variant."""
    settings: list[Setting | None] = []
    for code, word in enumerate(words.labels):
        rows = np.flatnonzero(words.codes == code).tolist()
        faults: list[Fault] = []
        value = {"true": True, "false": False, "": None}.get(word.lower(), word)
        node = SpecNode(value, Place(table.where(rows[0], column.header)), text=word)
        settings.append(checked_setting(column.path, column.address, node, faults))
        for row in rows if faults else ():
            axis.faults.setdefault(row, Fault(Place(table.where(row, column.header)), faults[0].message))
    usable = [code for code, setting in enumerate(settings) if setting]
    if not usable:
        raise SpecError(list(axis.faults.values())[:10])
    # Rows with an invalid word are never solved, so they borrow any valid word to get their result columns.
    codes = np.where(np.isin(words.codes, usable), words.codes, usable[0]).astype(np.intp)
    return axis.split_by(codes, lambda code: tuple(filter(None, [settings[code]])))
