"""A column of text, and the numbers read from it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.tables.errors import quoted

DAY = 86_400
END = "\0"  # Ends each cell of a column. No text file holds one.
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_NOT_DIGITS = bytes(set(range(1, 256)) - set(b"0123456789"))
# What programs write where they have no value. #REF! and #VALUE! are broken formulas, and stay faults.
_PLACEHOLDER = re.compile(
    rb"\0(?![0-9\0]) *(?:#?n/?a|n\.a\.?|#div/0!|#nv|nan|nat|<na>|\(?null\)?|none|nil|undefined|no data|\\N|\(blank\)"
    rb"|-+(?::-+)*|\xe2\x80[\x93\x94]) *(?=\0)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """Cells in one run of UTF-8, which takes a tenth of the memory of separate strings and can be read as an array."""

    data: bytes

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Column":
        return cls(END.join([*cells, ""]).encode(errors="replace"))

    def cells(self) -> list[str]:
        return self.data.decode().split(END)[:-1]

    def first(self, count: int) -> list[str]:
        return [cell.decode() for cell in self.data.split(END.encode(), count)[:-1]]

    def distinct(self) -> tuple[list[str], Ints]:
        """The different cells in order of appearance, and each row's index among them."""
        first, count = self.data[: self.data.find(0) + 1], self.data.count(0)
        if count and len(first) * count == len(self.data) and first * count == self.data:
            return [first[:-1].decode()], np.zeros(count, np.intp)  # As the shapes of timestamps nearly always are.
        cells = self.data.split(END.encode())[:-1]
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        return [cell.decode() for cell in codes], np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells))

    def without_placeholders(self) -> "Column":
        """With cells such as `N/A` and `-` made blank."""
        return Column(_PLACEHOLDER.sub(b"\0", b"\0" + self.data)[1:])

    def is_blank(self) -> Mask:
        return self._only_has(b" \t")

    def lacks_digits(self) -> Mask:
        return self._only_has(_NOT_DIGITS)

    def _only_has(self, letters: bytes) -> Mask:
        is_end = np.frombuffer(b"\0" + self.data.translate(None, letters), np.uint8) == 0
        return np.asarray(is_end[:-1][is_end[1:]])

    def only(self, keep: Mask) -> "Column":
        data = np.frombuffer(self.data, np.uint8)
        sizes = np.diff(np.flatnonzero(data == 0), prepend=-1)
        return Column(data[np.repeat(keep, sizes)].tobytes())

    def faults(self, bad: Mask, cause: str, example: str) -> dict[int, str]:
        """The same fault for several rows. `cause` has {} for the cell."""
        texts, rows = self.cells() if bad.any() else [], np.flatnonzero(bad).tolist()
        return {row: f"{cause.format(quoted(texts[row]))}; write it like {example}" for row in rows}

    def shapes(self) -> Iterator[tuple[str, Ints]]:
        """Each way the cells are written, with every digit as 0, and its rows. Even a long column has few."""
        shapes, code_of_row = Column(self.data.translate(_DIGITS_TO_ZERO)).distinct()
        rows = np.argsort(code_of_row, kind="stable")
        ends = np.cumsum(np.bincount(code_of_row)).tolist()
        for shape, start, end in zip(shapes, [0, *ends], ends, strict=False):
            yield shape, rows[start:end]


@dataclass(frozen=True)
class Cells:
    values: Floats  # NaN where blank or bad.
    has_unit: Mask
    blank: Mask
    faults: dict[int, str]  # By row: what is wrong and the fix, without the location.
    warnings: list[str] = field(default_factory=list)  # What had to be assumed, without the location.

    @classmethod
    def unread(cls, size: int) -> "Cells":
        return cls(np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, bool), {})

    def refuse(self, faults: dict[int, str]) -> None:
        rows = list(faults)
        self.values[rows], self.has_unit[rows], self.blank[rows] = np.nan, False, False
        self.faults.update(faults)


@dataclass(frozen=True)
class Timestamps(Cells):
    """Values count seconds from `origin`, so that they keep their last digits."""

    origin: int = 0  # Seconds since 1970 in UTC where `dated`; else since midnight, or since the log's own zero.
    zone: int = 0  # Seconds by which the first row's clock is ahead of UTC.
    zones: Ints | None = None  # The same for each row, since the clocks may change within a file.
    dated: bool = False
    of_day: bool = False  # Whether the column itself holds only times of day.
