"""A column of text, kept as codes into a short list of labels so that a million rows cost no more than numbers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FEW = 50  # Below this many cells, plain Python is quicker than NumPy.


@dataclass
class Text:
    codes: NDArray[np.int32]
    labels: list[str]  # May repeat, and may hold labels that no code uses.

    @classmethod
    def filled(cls, shape: int | tuple[int, ...], label: str = "") -> "Text":
        return cls(np.zeros(shape, np.int32), [label])

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Text":
        known: dict[str, int] = {}
        codes = np.array([known.setdefault(cell, len(known)) for cell in cells], np.int32)
        return cls(codes, list(known))

    @classmethod
    def formatted(cls, values: NDArray[Any], wording: Callable[[Any], str]) -> "Text":
        """Formats an array of values, calling `wording` once for each distinct one."""
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(codes.reshape(values.shape).astype(np.int32), [wording(value) for value in distinct.tolist()])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, where: Any) -> "Text":
        return Text(self.codes[where], self.labels)

    def __setitem__(self, where: Any, text: "str | Text") -> None:
        new = Text.filled((), text) if isinstance(text, str) else text
        self.codes[where] = new.codes + len(self.labels)
        self.labels = self.labels + new.labels

    def append(self, where: Any, text: "str | Text") -> None:
        """Adds a sentence after what the cells hold."""
        new = Text.filled((), text) if isinstance(text, str) else text
        if self.labels == [""]:
            self[where] = new
            return
        count = len(new.labels)
        pairs = np.asarray(self.codes[where], np.int64) * count + new.codes
        self[where] = Text.formatted(
            pairs, lambda pair: f"{self.labels[pair // count]} {new.labels[pair % count]}".strip()
        )

    def matches(self, label: str) -> NDArray[np.bool_]:
        return np.array([known == label for known in self.labels], dtype=bool)[self.codes]

    def distinct(self) -> list[str]:
        """The labels in use."""
        codes = self.codes.ravel()
        used = sorted(set(codes.tolist())) if len(codes) < _FEW else np.flatnonzero(np.bincount(codes)).tolist()
        return list(dict.fromkeys(self.labels[code] for code in used))

    def tolist(self) -> Any:
        return np.array(self.labels, dtype=object)[self.codes.ravel()].reshape(self.codes.shape).tolist()


def concatenate(texts: Sequence[Text]) -> Text:
    known: dict[str, int] = {}
    recoded = [
        np.array([known.setdefault(label, len(known)) for label in text.labels], np.int32)[text.codes] for text in texts
    ]
    return Text(np.concatenate(recoded), list(known))
