"""Where a spec comes from: a file or a Python mapping."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qspec import limits
from qspec.errors import Fault, Place, SpecError
from qspec.filenames import for_people
from qspec.spec.nodes import SpecNode, from_python
from qspec.spec.yaml_reader import read_yaml
from qspec.tables import TableError, decode


@dataclass(frozen=True)
class Source:
    root: SpecNode
    faults: list[Fault]
    folder: Path  # What the spec's own paths are relative to.
    stem: str
    text: str


def from_mapping(mapping: Mapping[str, Any]) -> Source:
    root = from_python(mapping, Place("<spec>"))
    return Source(root, [], Path(), "spec", json.dumps(root.plain()))


def from_file(path: Path) -> Source:
    text = read_text(path)
    root, faults = read_yaml(text, str(path))
    return Source(root, faults, path.parent, for_people(path.stem), text)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.SPEC_BYTES + 1)
        if len(data) <= limits.SPEC_BYTES:
            return decode(data)
        cause = f"the file is past the limit of {limits.SPEC_BYTES:,} bytes; move long lists to a table"
    except FileNotFoundError:
        cause = "there is no such file; check the path, or start a spec with 'qspec new'"
    except TableError as error:
        cause = f"this is not a text file in a known encoding ({error}); save it as UTF-8"
    except (OSError, ValueError) as error:
        cause = f"can't read it ({getattr(error, 'strerror', error)}); check the path and its permissions"
    raise SpecError([Fault(Place(str(path)), cause)])
