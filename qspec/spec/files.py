"""The files that a spec names: each is read once, and counts towards the hash of its inputs."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from qspec.errors import SpecError
from qspec.filenames import for_system
from qspec.spec.nodes import SpecNode
from qspec.tables import STANDARD_INPUT, Table, TableError, TableOptions, read_table

Remembered = TypeVar("Remembered")

_OPTION_KEYS = ("separator", "encoding", "decimal", "sheet", "dates")


@dataclass(frozen=True)
class Taken:
    """A number that the spec takes from a file."""

    path: str
    text: str
    take: str
    column: str
    file: str
    rows: int
    latest: str  # The time of the last row, if the rows have times.


class Files:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.paths: list[Path] = []
        self.taken: list[Taken] = []
        self._memory: dict[Hashable, Any] = {}

    @property
    def warnings(self) -> list[str]:
        """The assumptions that were made in reading the files."""
        return list(dict.fromkeys(warning for table in self._tables() for warning in table.warnings))

    @property
    def notes(self) -> list[str]:
        """What a result's note says of the files: the warnings, and the readings that are not in doubt."""
        return [*self.warnings, *dict.fromkeys(note for table in self._tables() for note in table.notes)]

    def _tables(self) -> list[Table]:
        return [one for one in self._memory.values() if isinstance(one, Table)]

    def once(self, key: Hashable, compute: Callable[[], Remembered]) -> Remembered:
        if key not in self._memory:
            self._memory[key] = compute()
        remembered: Remembered = self._memory[key]
        return remembered

    def table(self, node: SpecNode, columns: Sequence[str]) -> Table:
        """The table under the node's `file` key, read with the options beside it."""
        path = self.folder / for_system(node["file"].value)
        path = path.absolute() if path == STANDARD_INPUT else path  # A spec always names a file.
        options = TableOptions(**{key: node.setting(key) for key in _OPTION_KEYS}, where=where_of(node))
        if path not in self.paths:
            self.paths.append(path)
        with blaming(node["file"]):
            return self.once((path, options, *columns), lambda: read_table(path, options, columns))

    def digest(self, *texts: str) -> str:
        """A short hash of the texts and the files, whatever their line ends."""
        digest = hashlib.sha256()
        for content in (*(text.encode(errors="replace") for text in texts), *map(Path.read_bytes, self.paths)):
            digest.update(hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
        return digest.hexdigest()[:12]


def where_of(node: SpecNode) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """The columns under the `where` beside a `file`, each with the texts that it allows."""
    if not node.states("where"):
        return ()
    if "where" in node.dropped or node["where"].dropped:
        raise SpecError([])  # Its fault is already reported, and reading every row could only add false ones.
    choices = ((column, one.value if isinstance(one.value, list) else [one]) for column, one in node["where"].items())
    return tuple((column, tuple(item.text for item in items)) for column, items in choices)


@contextmanager
def blaming(node: SpecNode) -> Iterator[None]:
    """Reports a fault in a table at the place in the spec that named the table."""
    try:
        yield
    except TableError as error:
        raise SpecError([node.fault(str(error))]) from None
