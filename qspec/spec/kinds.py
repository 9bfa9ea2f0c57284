"""Whether a quantity is of the kind, and in the range, that the schema wants at its path."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.metrics import Dimension
from qspec.spec.quantities import Quantity, QuantityError, is_short_clock, parse_quantity
from qspec.spec.schema import Schema

_EXAMPLES = {
    Dimension.TIME: "a time, like '3 min'",
    Dimension.RATE: "a rate, like '20/h'",
    Dimension.SHARE: "a share, like '80%' or 0.8",
    Dimension.NUMBER: "a plain number",
}
_ERLANGS = re.compile(r"(?<=[0-9.k])\s*(erlangs?|erl)\s*$", re.IGNORECASE)
_BOUNDS = {
    "minimum": (np.less, "at least"),
    "exclusiveMinimum": (np.less_equal, "above"),
    "maximum": (np.greater, "at most"),
    "exclusiveMaximum": (np.greater_equal, "below"),
}


def dimension_of(schema: Schema) -> Dimension:
    return Dimension.NUMBER if schema["x-quantity"] in ("percent", "load") else Dimension(schema["x-quantity"])


def is_in_erlangs(text: str) -> bool:
    """Whether it is a number of Erlangs."""
    return bool(_ERLANGS.search(text))


def read_quantity(text: str, schema: Schema) -> Quantity:
    """Raises `QuantityError` unless the text is a quantity that fits the schema."""
    wanted = dimension_of(schema)
    if is_in_erlangs(text) and schema["x-quantity"] != "load":
        raise QuantityError(f"'{text}' is an offered load, which only 'arrival' takes; write {_EXAMPLES[wanted]}")
    quantity = parse_quantity(_ERLANGS.sub("", text), wanted)
    if schema["x-quantity"] == "percent" and quantity.dimension is Dimension.SHARE:
        quantity = replace(quantity, amount=quantity.amount * 100, dimension=Dimension.NUMBER)
    if quantity.dimension not in (wanted, Dimension.NUMBER):
        raise QuantityError(f"'{text}' is a {quantity.dimension}; write {_EXAMPLES[wanted]}")
    if schema.get("x-no-short-clock") and is_short_clock(text):
        raise QuantityError(f"'{text}' could be h:mm or m:ss; write it with units, like '30 min' or '1h30m'")
    for breaks, rule in broken_rules(float(quantity.amount), schema):
        if breaks:
            raise QuantityError(f"'{text}' {rule}")
    return quantity


def broken_rules(values: Number, schema: Schema) -> Iterator[tuple[Flag, str]]:
    """Each range rule of the schema, as a mask of the values that break it and the words for an error message."""
    finite = np.isfinite(values)
    if not schema.get("x-unlimited"):
        yield np.isinf(values), "can't be unlimited; write a finite value"
    hint = {"share": " (a share is written 80% or 0.8)", "percent": " (the 95th percentile is written 95)"}
    for keyword, (breaks, words) in _BOUNDS.items():
        if keyword in schema:
            where = breaks(values, schema[keyword]) & (finite | (values < 0))
            limit = "is past the limit" if schema[keyword] > 100 else "is out of range"
            yield where, f"{limit}; it must be {words} {schema[keyword]:,}{hint.get(schema['x-quantity'], '')}"
    if schema.get("x-whole"):
        yield finite & (values != np.floor(values)), "is a fraction; write a whole number"


def pace_key(text: str) -> str:
    """Which of `mean`, `rate` and `erlangs` the short form of a distribution stands for."""
    if is_in_erlangs(text):
        return "erlangs"
    quantity = parse_quantity(text)
    if quantity.dimension is Dimension.RATE:
        return "rate"
    if quantity.dimension is Dimension.TIME or quantity.amount == np.inf:
        return "mean"
    raise QuantityError(
        f"'{text}' could be a mean time or a rate; add a unit ('3 min', '20/h'), "
        f"or write {{mean: {text}}} or {{rate: {text}}}"
    )
