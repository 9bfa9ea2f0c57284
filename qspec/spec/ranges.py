"""Lists the values of `{from, to, step}` and `{from, to, count, scale}`, without accumulating rounding errors."""

import math
from fractions import Fraction

import numpy as np

from qspec.errors import SpecError
from qspec.model.batch import Floats
from qspec.model.metrics import Dimension
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import Quantity, parse_quantity


def expand_range(node: SpecNode, time_unit: str | None, limit: int, *, whole: bool = False) -> Floats:
    """`node` is checked: its ends and step are quantities."""
    first, last = (_finite(node[key], time_unit) for key in ("from", "to"))
    if "count" in node and "step" in node:
        raise SpecError([node.fault("has both 'step' and 'count'; keep one")])
    is_log = node.setting("scale") == "log"
    if "count" in node:
        count = int(node["count"].value.amount)
        step = (last - first) / max(count - 1, 1)
        if count == 1 and first != last:
            raise SpecError([node["count"].fault("one value can't include both ends; make it 2 or more")])
    elif is_log:
        raise SpecError([node.fault("a log scale needs 'count', the number of values, in place of a step")])
    else:
        step = _finite(node["step"], time_unit) if "step" in node else _default_step(node, time_unit)
        if step == 0 or (last - first) / step < 0:
            fix = "swap the ends or give a negative step" if step > 0 else "give a step towards it"
            raise SpecError([node.fault(f"never gets from {node['from'].text} to {node['to'].text}; {fix}")])
        count = math.floor((last - first) / step) + 1
    if count > limit:
        raise SpecError([node.fault(f"{count:,} values are past the limit of {limit:,}; take fewer")])
    return _logarithmic(node, first, last, count, whole) if is_log else _linear(first, step, count)


def _finite(node: SpecNode, time_unit: str | None) -> Fraction:
    amount = node.value.in_unit(time_unit)
    if not isinstance(amount, Fraction):
        raise SpecError([node.fault("a range can't be unlimited; put inf in a list of values")])
    return amount


def _default_step(node: SpecNode, time_unit: str | None) -> Fraction:
    """A step of 1, in the unit that the range is written in."""
    end: Quantity = node["from" if node["from"].value.dimension is not Dimension.NUMBER else "to"].value
    if end.dimension in (Dimension.TIME, Dimension.RATE) and end.unit is None:
        raise SpecError([node.fault("has no plain unit to step by; add 'step' or 'count'")])
    one = {Dimension.TIME: f"1 {end.unit}", Dimension.RATE: f"1/{end.unit}", Dimension.SHARE: "1%"}
    return Fraction(parse_quantity(one.get(end.dimension, 1)).in_unit(time_unit))


def _linear(first: Fraction, step: Fraction, count: int) -> Floats:
    # Whole numerators over one denominator give each value a single rounding.
    denominator = math.lcm(first.denominator, step.denominator)
    values = np.arange(count, dtype=float)
    values *= float(step * denominator)
    values += float(first * denominator)
    values /= float(denominator)
    values[[0, -1]] = float(first), float(first + step * (count - 1))
    return values


def _logarithmic(node: SpecNode, first: Fraction, last: Fraction, count: int, whole: bool) -> Floats:
    if min(first, last) <= 0:
        raise SpecError([node.fault("a log scale can't reach 0; make both ends positive")])
    values: Floats = np.geomspace(float(first), float(last), count)
    nearest: Floats = np.round(values)
    if whole:
        return nearest[np.flatnonzero(np.diff(nearest, prepend=np.nan))]
    return np.where(np.isclose(values, nearest, rtol=1e-13, atol=0), nearest, values)
