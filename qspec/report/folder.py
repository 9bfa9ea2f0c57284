"""Keeps an output folder honest: its record, its index, and the notices on stale reports. It deletes no report."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

from qspec.errors import InputError
from qspec.filenames import for_system
from qspec.report import files
from qspec.report.html import to_html
from qspec.report.index import INDEX, TITLE, compose_index
from qspec.report.markdown import to_markdown
from qspec.report.spec_keys import SpecKeys
from qspec.results.record import RECORD, Entry, Record, Standing, read_record, to_json

_NOTICE = "the latest run didn't write this report, so its figures may be out of date."
_NOTICES = {
    ".md": (b"", f"> **Stale:** {_NOTICE}\n\n".encode()),
    ".html": (
        b"<body>",
        f'\n<p style="background:#b3261e;color:#fff;padding:1rem"><b>Stale:</b> {_NOTICE}</p>'.encode(),
    ),
}
_UNKNOWN = "?/"  # Starts the key of a spec that only an earlier index knew.
_GONE = "The spec is gone from its folder."


@dataclass
class OutputFolder:
    path: Path
    indexes: set[str] = field(default_factory=set)  # The formats of the index.
    unmarked: list[OSError] = field(default_factory=list)  # Why an index or a notice couldn't be written.

    def __post_init__(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        files.remove_abandoned(self.path)
        self._gone: list[str] = []
        self.keys = SpecKeys(self.path)
        self.indexes |= {kind for kind in ("md", "html") if self._has_index(kind)}

    def file(self, name: str) -> Path:
        return self.path / for_system(name)

    def begin(self, specs: Mapping[Path, str], folders: Sequence[Path]) -> None:
        """Records the specs, given with their likely names, as unfinished, and the folders' others as gone."""
        with self._editing() as record:
            if folders and not (self.path / RECORD).exists():
                record |= self._from_earlier_index(set(specs.values()))
            for path, key in self.keys.assign(list(specs), folders, record).items():
                earlier = record.get(key, Entry(specs[path], Standing.UNFINISHED, ""))
                record[key] = earlier.outdated(Standing.UNFINISHED, "Its latest run has not ended.")
            self._gone = [
                key for key in record if self.keys.is_gone(key, folders) or (folders and key.startswith(_UNKNOWN))
            ]
            record |= {key: record[key].outdated(Standing.STALE, _GONE) for key in self._gone}

    def finish(self, entries: Mapping[Path, Entry]) -> list[str]:
        """Returns the names of the specs that are gone from the folders, and have left reports behind."""
        with self._editing() as record:
            owners = {file: self.keys[path] for path, entry in entries.items() for file in entry.files}
            for path, entry in entries.items():
                earlier = record.get(self.keys[path], entry)
                # A spec that can't be read has no name but the one that it had before.
                name = entry.name if entry.files or not earlier.reports else earlier.name
                stale = sorted(set(earlier.reports) - set(entry.files))
                is_emptied = entry.standing is Standing.WARNS and stale and not entry.files
                standing = Standing.STALE if is_emptied else entry.standing
                record[self.keys[path]] = replace(entry, name=name, standing=standing, stale=stale)
            self._hand_over(record, owners)
            self._adopt(record, [self.keys[path] for path in entries])
        return [record[key].name for key in self._gone if key in record]

    def _hand_over(self, record: Record, owners: Mapping[str, str]) -> None:
        """A spec that takes over another's name, as when its file was renamed, takes over all its reports."""
        for key, entry in list(record.items()):
            heir = next((owners[file] for file in entry.reports if owners.get(file, key) != key), None)
            if heir is None:
                continue
            left = set(entry.reports) - set(owners)
            if key in self.keys.taken:
                record[key] = entry.keeping(left | set(entry.files))
            else:
                record[heir] = replace(record[heir], stale=sorted(left | set(record[heir].stale)))
                del record[key]

    def _adopt(self, record: Record, keys: Sequence[str]) -> None:
        """Reports under these specs' names that no record lists, such as an older qspec's, are stale too."""
        listed = {file for entry in record.values() for file in entry.reports}
        unlisted = files.reports_by_name(self.path, ignored=listed)
        for key in keys:
            if found := list(filter(files.is_report, map(self.file, unlisted.pop(record[key].name, [])))):
                record[key] = replace(record[key], stale=sorted({*record[key].stale, *(one.name for one in found)}))

    def _from_earlier_index(self, present: set[str]) -> Record:
        """A folder without a record has only its index to say which specs its reports came from."""
        if not self._has_index("md"):
            return {}
        links = re.findall(r"^\| \[.*?\]\((\S+)\.\w+\) \|", self._text(f"{INDEX}.md"), re.MULTILINE)
        names = set(map(unquote, links)) - present
        record = {_UNKNOWN + name: Entry(name, Standing.STALE, _GONE) for name in names}
        self._adopt(record, list(record))
        return record

    def _text(self, name: str) -> str:
        try:
            return self.file(name).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return ""

    def _has_index(self, kind: str) -> bool:
        text = self._text(f"{INDEX}.{kind}")
        return TITLE in text and bool(re.search(r"Made by qspec \S+\.(</p>|$)", text, re.MULTILINE))

    @contextmanager
    def _editing(self) -> Iterator[Record]:
        with _locked(self.path):
            record: Record = {}
            with suppress(InputError):  # A damaged record is replaced, and `_adopt` finds the reports again.
                record = read_record(self.path) or {}
            yield record
            self._save({key: kept for key, entry in record.items() if (kept := self._still_there(key, entry))})

    def _still_there(self, key: str, entry: Entry) -> Entry | None:
        """The entry without the reports that were deleted; None once nothing is left of a spec that is gone."""
        entry = entry.keeping({file for file in entry.reports if os.path.isfile(self.file(file))})  # noqa: PTH113
        is_missing = entry.standing is Standing.STALE and key not in self.keys.taken
        return None if is_missing and not entry.reports else entry

    def _save(self, record: Record) -> None:
        """The record goes first, since `diff` trusts it, and one file that is locked doesn't hold up the others."""
        entries = [record[key] for key in sorted(record)]
        writers: dict[str, Callable[[], str]] = {
            "md": lambda: to_markdown(compose_index(entries, "md")),
            "html": lambda: to_html(TITLE, list(compose_index(entries, "html")), links=True),
        }
        files.write_atomically(self.path / RECORD, to_json(record))
        self.unmarked = []
        for kind in sorted(self.indexes):
            with self._noting_errors():
                files.write_atomically(self.file(f"{INDEX}.{kind}"), writers[kind]().encode(errors="replace"))
        for entry in entries:
            for name in entry.stale if entry.standing is not Standing.UNFINISHED else ():
                with self._noting_errors():
                    _mark_stale(self.file(name))

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.unmarked.append(error)


def _mark_stale(path: Path) -> None:
    if path.suffix in _NOTICES and files.is_report(path):
        anchor, notice = _NOTICES[path.suffix]
        if _NOTICE.encode() not in (content := path.read_bytes()):
            files.write_atomically(path, content.replace(anchor, anchor + notice, 1))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Makes runs into one folder take turns at its record, where the system can lock a folder."""
    handle = None
    with suppress(ImportError, OSError):
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        fcntl.flock(handle, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)
