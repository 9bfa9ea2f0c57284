"""The result tables in a file or folder that are current, and why others aren't."""

from dataclasses import dataclass, field
from pathlib import Path

from qspec.comparison.stored import Stored, read_results, sheets_of
from qspec.filenames import for_people, for_system
from qspec.results.files import SUFFIXES, holds_results, split_name
from qspec.results.record import Entry, Standing, read_record


@dataclass(frozen=True)
class Source:
    path: Path
    table: str  # Empty for a spec's main table.

    def read(self) -> Stored:
        return read_results(self.path, self.table)


@dataclass
class Sources:
    current: dict[str, Source] = field(default_factory=dict)  # By report name, such as 'week' or 'week.totals'.
    lacking: dict[str, str] = field(default_factory=dict)  # Why a spec has no current results, by its name.

    def add(self, path: Path, name: str, table: str) -> None:
        for one in sheets_of(path) if path.suffix.lower() == ".xlsx" else [table]:
            self.current.setdefault(f"{name}.{one}" if one else name, Source(path, one))


def sources_in(folder: Path) -> Sources:
    """Files that the record doesn't list count as current. Other tables, such as forecasts, are left out."""
    sources, entries = Sources(), list((read_record(folder) or {}).values())
    owners = {file: entry for entry in entries for file in entry.reports}
    stopped = {entry.name for entry in entries if not entry.files}
    for path in (path for suffix in SUFFIXES for path in sorted(folder.glob(f"[!.]*{suffix}")) if path.is_file()):
        file = for_people(path.name)
        if file in owners and file in owners[file].files:
            name = owners[file].name
            sources.add(path, name, file.removesuffix(path.suffix).removeprefix(name).lstrip("."))
        elif file not in owners and split_name(file)[0] not in stopped and holds_results(path):
            sources.add(path, *split_name(file))
    for entry in entries:
        has_table = any(file.endswith(SUFFIXES) and (folder / for_system(file)).is_file() for file in entry.files)
        # A spec that is gone shows as a report that vanished.
        if (
            not has_table
            and entry.standing is not Standing.STALE
            and (entry.files or entry.standing is not Standing.WARNS)
        ):
            sources.lacking[entry.name] = _why(entry)
    return sources


def why_stale(path: Path) -> str | None:
    """None if the file is current, or its folder has no record of it."""
    entries = (read_record(path.parent) or {}).values()
    entry = next((entry for entry in entries if for_people(path.name) in entry.stale), None)
    if entry and entry.files:
        return f"{path.name} is stale: the latest run wrote only {', '.join(entry.files)}."
    return f"{path.name} is stale: {_why(entry)}" if entry else None


def _why(entry: Entry) -> str:
    if entry.files:
        return "its latest run left no table to compare; add csv to --format."
    return f"{'it failed. ' * (entry.standing is Standing.FAILED)}{entry.summary}".replace("Its latest", "its latest")
