"""Finds the specs under the paths that a command was given."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qspec import limits
from qspec.errors import Fault, Place, SpecError
from qspec.spec.source import read_text
from qspec.warning import InputWarning

# Top-level keys that other tools' YAML has no use for.
_KEYS_OF_SPECS = {"qspec", "stations", "birth_death", "little", "arrival", "time_unit"}
_KEYS_OF_STUDIES = {"sweep", "solve", "measure"}
_PAIRS_OF_SPECS = ({"arrival", "service"}, {"population", "service"}, {"births", "deaths"}, {"arrival", "w"})
_NOTATION = re.compile(r"""^\w+: *["']?(M|D|GI?|Geo|PH|[EH]\w)/(M|D|GI?|Geo|PH|[EH]\w)/""", re.MULTILINE)
_QUEUE = re.compile(
    r"""\s*["']?((M|D|GI?|Geo|PH|MAP|MMPP|[EH][\dk]+)(\[X]|\^X)? */|[A-Z]/[A-Z]/|Erlang[ -][ABC]\b|Bernoulli\b)""", re.I
)
_SERVICE = re.compile(r"^service:\s*(\{?\s*(mean|dist|scv) *:|[\d.]+ *(/|(us|ms|s|sec|min|h)\b))", re.MULTILINE)
_EMPTY = "empty"


@dataclass
class Found:
    specs: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # Each with its reason.
    faults: list[Fault] = field(default_factory=list)
    empty: dict[Path, InputWarning] = field(default_factory=dict)  # YAML files that may be truncated specs.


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
        reason = _why_skipped(path, output) if path.is_dir() or is_yaml else None
        if reason == _EMPTY:
            found.empty[path] = InputWarning(
                "the file is empty, and was skipped; restore it or delete it", Place(str(path))
            )
        elif reason:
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
    if looks_like_spec(path):
        return None
    return "not a spec" if re.search(r"^[ \t]*(?!---|\.\.\.)[^#\s]", _start_of(path), re.MULTILINE) else _EMPTY


def _start_of(path: Path) -> str:
    """Another tool's YAML may be too long to be a spec, or no text at all."""
    try:
        return read_text(path)
    except SpecError:
        with path.open("rb") as file:
            return file.read(limits.SPEC_BYTES).replace(b"\0", b"").decode(errors="replace")


def looks_like_spec(path: Path) -> bool:
    """Looks at the raw text, so that a spec with broken YAML is reported and not skipped."""
    try:
        text = _start_of(path)
    except (OSError, ValueError):
        return True
    if "\ufffd" in text[:1000]:  # It is garbled, and may have been a spec.
        return True
    entries = re.findall(r"""^\{?([ \t]*)["']?(\w+)["']?[ \t]*:(.*)""", text, re.MULTILINE)
    top = min((len(indent) for indent, _, _ in entries), default=0)
    keys = {key.lower(): value for indent, key, value in entries if len(indent) == top}
    if not _KEYS_OF_SPECS.isdisjoint(keys):
        return True
    # Another tool's `queue` is a mapping, a name or a URL, and its `service` is no time.
    if "queue" in keys and (
        _QUEUE.match(keys["queue"]) or _SERVICE.search(text) or not _KEYS_OF_STUDIES.isdisjoint(keys)
    ):
        return True
    # A misspelt top-level key must not hide a spec from a nightly check.
    anywhere = set(re.findall(r"(\w+)[\"']?[ \t]*:", text.lower()))
    return any(pair <= anywhere for pair in _PAIRS_OF_SPECS) or bool(_NOTATION.search(text))
