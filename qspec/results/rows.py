"""Rows of the result table, held as columns."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from qspec.model import text
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.problem import ALL
from qspec.model.text import Text

Values: TypeAlias = Floats | Text
Rows: TypeAlias = dict[str, Values]

# Each row's point in the study. It is no column of the output, but tells a report where on the axes the row lies.
POINT = "\0point"


def count(rows: Rows) -> int:
    return len(rows[POINT])


def take(rows: Rows, where: Any) -> Rows:
    return {name: values[where] for name, values in rows.items()}


def empty(size: int, is_text: bool) -> Values:
    return Text.filled(size) if is_text else np.full(size, np.nan)


def is_empty(values: Values) -> bool:
    if isinstance(values, Text):
        return not (any(values.labels) and any(values.distinct()))
    return not len(values) or (math.isnan(values[0]) and bool(np.isnan(values).all()))


def concatenate(chunks: Sequence[Rows]) -> Rows:
    """The chunks end to end. A column that one lacks is empty there."""
    if len(chunks) == 1:
        return chunks[0]
    is_text = {name: isinstance(values, Text) for chunk in chunks for name, values in chunk.items()}
    joined: Rows = {}
    for name, as_text in is_text.items():
        pieces: list[Any] = [chunk[name] if name in chunk else empty(count(chunk), as_text) for chunk in chunks]
        joined[name] = text.concatenate(pieces) if as_text else np.concatenate(pieces)
    return joined


def numbers(rows: Rows, name: str) -> Floats:
    """A numeric column, all NaN if there is none."""
    values = rows.get(name)
    return values if isinstance(values, np.ndarray) else np.full(count(rows), np.nan)


def words(rows: Rows, name: str) -> Text:
    """A text column, all empty if there is none."""
    values = rows.get(name)
    return values if isinstance(values, Text) else Text.filled(count(rows))


def totals(rows: Rows) -> Mask:
    """The total row of each point, as opposed to the rows of its stations and classes."""
    mask = np.ones(count(rows), bool)
    for part in (words(rows, name) for name in ("station", "class") if name in rows):
        mask &= part.matches(ALL) | part.matches("")
    return mask


def count_set(masks: dict[str, Mask]) -> int:
    """How many cells are marked, over masks of several columns."""
    return sum(int(where.sum()) for where in masks.values())


def spaced(size: int, most: int) -> Ints:
    """Evenly spaced indices, both ends among them."""
    return np.round(np.linspace(0, size - 1, min(size, most))).astype(np.intp)
