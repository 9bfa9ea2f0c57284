"""Finds the specs under the paths that a command was given."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qspec.errors import Fault, Place, SpecError
from qspec.spec.source import read_text

# Top-level keys that other tools' YAML has no use for.
_KEYS_OF_SPECS = {"qspec", "stations", "birth_death", "little", "arrival", "time_unit"}
_PAIRS_OF_SPECS = ({"arrival", "service"}, {"population", "service"}, {"births", "deaths"}, {"arrival", "w"})
_NOTATION = re.compile(r"""^\w+: *["']?(M|D|GI?|Geo|PH|[EH]\w)/(M|D|GI?|Geo|PH|[EH]\w)/""", re.MULTILINE)


@dataclass
class Found:
    specs: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # Each with its reason.
    faults: list[Fault] = field(default_factory=list)


def find_specs(paths: Sequence[Path], output: Path | None = None) -> Found:
    """A file that is named is always taken; in a folder, only those that look like specs."""
    found = Found()
    for path in paths:
        inside = list(_walk(path, output, found)) if os.path.isdir(path) else [path]  # noqa: PTH112
        if not inside:
            found.faults.append(Fault(Place(str(path)), "there is no spec in this folder; start one with 'qspec new'"))
        found.specs += inside
    found.specs = list({os.path.realpath(spec): spec for spec in found.specs}.values())
    return found


def _walk(folder: Path, output: Path | None, found: Found) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        found.faults.append(Fault(Place(str(folder)), f"can't read it ({error.strerror}); check its permissions"))
        return
    for path in entries:
        is_yaml = path.suffix.lower() in (".yaml", ".yml")
        if (path.is_dir() or is_yaml) and (reason := _why_skipped(path, output)):
            found.skipped.append(f"{path} ({reason})")
        elif path.is_dir():
            yield from _walk(path, output, found)
        elif is_yaml:
            yield path


def _why_skipped(path: Path, output: Path | None) -> str | None:
    if path.name.startswith("."):
        return "hidden"
    if path.is_dir():
        is_output = output is not None and path.resolve() == output.resolve()
        return "the output folder" if is_output else "a link to a folder" if path.is_symlink() else None
    if path.exists() and not path.is_file():
        return "not a file"
    return None if looks_like_spec(path) else "not a spec"


def looks_like_spec(path: Path) -> bool:
    """Looks at the raw text, so that a spec with broken YAML is reported and not skipped."""
    try:
        text = read_text(path)
    except SpecError:
        return True
    entries = re.findall(r"""^\{?([ \t]*)["']?(\w+)["']?[ \t]*:(.*)""", text, re.MULTILINE)
    top = min((len(indent) for indent, _, _ in entries), default=0)
    keys = {key.lower(): value for indent, key, value in entries if len(indent) == top}
    # Another tool's `queue` is a mapping or a name, never notation.
    if "/" in keys.get("queue", "") or not _KEYS_OF_SPECS.isdisjoint(keys) or {"queue", "service"} <= keys.keys():
        return True
    # A misspelt top-level key must not hide a spec from a nightly check.
    anywhere = set(re.findall(r"(\w+)[\"']?[ \t]*:", text.lower()))
    return any(pair <= anywhere for pair in _PAIRS_OF_SPECS) or bool(_NOTATION.search(text))
