"""Where a fitted spec and its table go."""

import os
import re
import stat
import sys
from itertools import count
from pathlib import Path

from qspec.fitting.request import refusal
from qspec.report.files import write_atomically
from qspec.tables import STANDARD_INPUT


class Output:
    """The spec goes to `spec`, or to standard output. Its table never replaces another file."""

    def __init__(self, log: Path, spec: Path | None) -> None:
        if spec is not None and os.path.exists(spec) and os.path.exists(log) and spec.samefile(log):  # noqa: PTH110
            raise refusal("--output", f"'{spec}' is the log itself; name another file")
        self._log, self._spec = Path("log") if log == STANDARD_INPUT else log, spec
        self.written: list[Path] = []

    def save_table(self, table: bytes) -> str:
        """Returns the path for the spec to name: a full one where the spec's own folder isn't known."""
        spec = self._spec or _redirected_to()
        stem = re.sub(r"[^\w.-]+", "-", (spec or self._log).stem)[:60] + "-intervals"
        folder = spec.parent if spec else Path()
        names = (folder / f"{stem}{'' if attempt == 1 else f'-{attempt}'}.csv" for attempt in count(1))
        path = next(path for path in names if _is_free(path, table))
        self._write(path, table)
        return path.name if spec else str(path.resolve())

    def save_spec(self, text: str) -> None:
        if self._spec is None:
            sys.stdout.buffer.write(text.encode())  # UTF-8, whatever the console's code page.
            sys.stdout.flush()
        else:
            self._write(self._spec, text.encode())

    def _write(self, path: Path, data: bytes) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, data)
        except OSError as error:
            raise refusal(str(path), f"can't be written: {error.strerror}; choose another place with -o") from None
        self.written.append(path)


def _is_free(path: Path, table: bytes) -> bool:
    """Whether the path is unused, or already holds this same table."""
    if not os.path.lexists(path):
        return True
    return path.is_file() and path.stat().st_size == len(table) and path.read_bytes() == table


def _redirected_to() -> Path | None:
    """The YAML file in the current folder that the shell sends standard output to, if there is one."""
    try:
        output = os.fstat(sys.stdout.fileno())
        specs = Path().glob("*.y*ml") if stat.S_ISREG(output.st_mode) else ()
        return next((path for path in specs if os.path.samestat(path.lstat(), output)), None)
    except (OSError, ValueError):
        return None
