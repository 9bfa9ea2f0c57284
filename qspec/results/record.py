"""The hidden record of an output folder: which reports belong to each spec, and whether its latest run wrote them."""

import json
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeAlias

from qspec.errors import InputError

RECORD = ".qspec-record.json"
_FORMAT = 1


class Standing(StrEnum):
    """How a spec's latest run ended, the most urgent first."""

    UNFINISHED = "unfinished"
    FAILED = "failed"
    STALE = "stale"  # The spec is gone.
    MISSES = "misses its targets"
    WARNS = "has warnings"
    ANSWERED = "answered"


@dataclass(frozen=True)
class Entry:
    name: str
    standing: Standing
    summary: str
    detail: str = ""  # What stands out among the rows.
    digest: str = ""
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # Written by the latest run.
    stale: list[str] = field(default_factory=list)

    @property
    def reports(self) -> list[str]:
        return [*self.files, *self.stale]

    @property
    def verdict(self) -> str:
        return f"{self.standing} ({self.detail})" if self.detail else self.standing.value

    def outdated(self, standing: Standing, summary: str) -> "Entry":
        return Entry(self.name, standing, summary, stale=sorted(self.reports))

    def keeping(self, kept: set[str]) -> "Entry":
        files, stale = ([file for file in files if file in kept] for files in (self.files, self.stale))
        return replace(self, files=files, stale=stale)


Record: TypeAlias = dict[str, Entry]  # By the end of the spec's path.


def read_record(folder: Path) -> Record | None:
    """None if the folder has no record. Raises `InputError` if it is damaged."""
    path = folder / RECORD
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != _FORMAT:
            raise ValueError(stored["format"])
        return {key: _entry(fields) for key, fields in stored["specs"].items()}
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: this record of the folder's runs is damaged, or from a newer qspec; 'qspec run' writes a new one"
        ) from None


def _entry(fields: dict[str, Any]) -> Entry:
    entry = replace(Entry(**fields), standing=Standing(fields["standing"]))
    texts = (entry.name, entry.summary, entry.detail, entry.digest, *entry.warnings)
    # Stale reports get a notice written into them, so no name may lead out of the folder.
    if not all(isinstance(text, str) for text in texts) or any(Path(file).name != file for file in entry.reports):
        raise ValueError(entry)
    return entry


def to_json(record: Record) -> bytes:
    specs = {key: asdict(record[key]) for key in sorted(record)}
    return json.dumps({"format": _FORMAT, "specs": specs}, indent=1).encode() + b"\n"
