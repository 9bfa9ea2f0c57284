"""What a solver returns: for each metric, an array of shape (points, rows per point)."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.problem import Problem
from qspec.model.text import Text, concatenate

# Any NumPy index into (points, rows): a mask or indices of points, or a pair such as `np.s_[:, 2]` or `(mask, -1)`.
Where: TypeAlias = Any
EVERYWHERE = slice(None)


class Status(IntEnum):
    """From best to worst, so that the worst of several is their maximum."""

    OK = 0
    IMPRECISE = 1
    UNSTABLE = 2
    DEADLOCK = 3
    INFEASIBLE = 4
    INVALID = 5
    FAILED = 6


class Method(IntEnum):
    """From strongest to weakest. A row without numbers has NONE."""

    NONE = 0
    EXACT = 1
    APPROXIMATE = 2
    SIMULATED = 3


class Solution:
    """The results of a problem. At first every row is `ok` and every cell is empty (NaN).

    The router fills in `solver`, and the method of each row that the solver left unlabelled. Values broadcast against
    the cells that `where` selects, except that a 1-D array against a (points, rows) selection is read as one value for
    each point.
    """

    def __init__(self, problem: Problem[Any]) -> None:
        self.shape = (problem.size, problem.rows_per_point)
        self.metrics: dict[str, Floats] = {}
        self.status = np.zeros(self.shape, np.int8)
        self.method = np.zeros(self.shape, np.int8)
        self.texts: dict[str, Text] = {}  # solver, note, bottleneck

    def __getitem__(self, name: str) -> Floats:
        """A metric, all NaN if nothing set it."""
        return self.metrics[name] if name in self.metrics else np.full(self.shape, np.nan)

    def set(self, values: Mapping[str, Number], where: Where = EVERYWHERE) -> "Solution":
        per_point = not isinstance(where, tuple) and np.ndim(where) <= 1 and not isinstance(where, int | np.integer)
        for name, value in values.items():
            column = self.metrics[name] = self[name]
            if per_point and np.ndim(value) == 1:
                # One-dimensional indexing is several times faster, and a single row is the common case.
                for row in column.T:
                    row[where] = value
            else:
                column[where] = value
        return self

    def text(self, name: str) -> Text:
        if name not in self.texts:
            self.texts[name] = Text.filled(self.shape)
        return self.texts[name]

    def note(self, sentence: str | Text, where: Where = EVERYWHERE) -> "Solution":
        """Adds a full sentence to the note. `Text.formatted` makes one that differs from point to point."""
        notes = self.text("note")
        if isinstance(sentence, Text) and sentence.codes.ndim < notes.codes[where].ndim:
            sentence = sentence[:, None]
        notes.append(where, sentence)
        return self

    def mark(self, status: Status, sentence: str | Text, where: Where = EVERYWHERE) -> "Solution":
        self.status[where] = np.maximum(self.status[where], status)
        return self.note(sentence, where)

    def weaken(self, method: Method, where: Where = EVERYWHERE) -> "Solution":
        self.method[where] = np.maximum(self.method[where], method)
        return self

    def put(self, points: Where, others: Sequence["Solution"]) -> "Solution":
        """Replaces `points` (a mask, indices or a slice) with the points of `others`, laid end to end."""
        self.status[points] = np.concatenate([other.status for other in others])
        self.method[points] = np.concatenate([other.method for other in others])
        for name in dict.fromkeys(name for one in (self, *others) for name in one.metrics):
            self.set({name: np.concatenate([other[name] for other in others])}, points)
        for name in dict.fromkeys(name for one in (self, *others) for name in one.texts):
            self.text(name)[points] = concatenate([other.text(name) for other in others])
        return self

    def take(self, points: Where) -> "Solution":
        taken = object.__new__(Solution)
        taken.status, taken.method = self.status[points], self.method[points]
        taken.shape = (len(taken.status), self.shape[1])
        taken.metrics = {name: column[points] for name, column in self.metrics.items()}
        taken.texts = {name: column[points] for name, column in self.texts.items()}
        return taken
