"""How an output folder's record names a spec: by the end of its path, which is the same wherever the project lies."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from qspec.filenames import for_people
from qspec.results.record import Record

Parts = tuple[str, ...]


def _parts(path: Path) -> Parts:
    """A link to a spec counts where the link lies."""
    folder, name = (path, ()) if path.is_dir() else (path.parent, (path.name,))
    return tuple(map(for_people, (*Path(os.path.realpath(folder)).parts[1:], *name)))


class SpecKeys:
    """A key starts at the name of the folder that was run, or of the spec's own folder if the spec was named.

    That name is left out if the folder also holds the output folder, as a checkout does, since that name varies.
    """

    def __init__(self, output: Path) -> None:
        self._output = _parts(output)
        self._keys: dict[Path, str] = {}
        self.taken: set[str] = set()  # By the specs of this run.

    def __getitem__(self, spec: Path) -> str:
        return self._keys[spec]

    def assign(self, specs: Sequence[Path], folders: Sequence[Path], record: Record) -> dict[Path, str]:
        """Gives each spec its key, and moves its entry there if the record knew it by another."""
        roots = sorted(map(_parts, folders), key=len)
        paths = {spec: _parts(spec) for spec in specs}
        starts = {spec: self._start(parts, roots) for spec, parts in paths.items()}
        known = {spec: self._known(parts, record) for spec, parts in paths.items()}
        for spec, key in known.items():
            starts[spec] = min(starts[spec], len(paths[spec]) - len(key.split("/"))) if key else starts[spec]
        # Specs whose paths end alike, such as a/plans/peak.yaml and b/plans/peak.yaml, get more of their paths.
        for _ in range(max(map(len, paths.values()), default=1)):
            self._keys = {spec: "/".join(parts[starts[spec] :]) for spec, parts in paths.items()}
            counts = Counter(self._keys.values())
            if len(counts) == len(specs):
                break
            starts = {spec: max(0, start - (counts[self._keys[spec]] > 1)) for spec, start in starts.items()}
        self.taken = set(self._keys.values())
        for spec, key in known.items():
            if key in record and key not in self.taken:
                record[self._keys[spec]] = record.pop(key)
        return self._keys

    def is_gone(self, key: str, folders: Sequence[Path]) -> bool:
        """Whether the key is of a spec that lay in one of the folders that were run, and wasn't found there."""
        parts = tuple(key.split("/"))
        is_file = not key.endswith(">")  # Not a mapping that Python wrote reports for.
        return (
            is_file
            and key not in self.taken
            and any(
                self._holds_output(root) or any(root[-length:] == parts[:length] for length in range(1, len(parts)))
                for root in map(_parts, folders)
            )
        )

    def _holds_output(self, folder: Parts) -> bool:
        return self._output[: len(folder)] == folder

    def _start(self, spec: Parts, roots: Sequence[Parts]) -> int:
        root = next((root for root in roots if spec[: len(root)] == root != spec), spec[:-1])
        return len(root) - (not self._holds_output(root))

    def _known(self, spec: Parts, record: Record) -> str:
        """The longest key in the record that can be this spec's."""
        endings = ("/".join(spec[start:]) for start in range(len(spec) - (not self._holds_output(spec[:-1]))))
        return next((key for key in endings if key in record), "")
