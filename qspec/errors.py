"""Errors in the input, with their locations, and the errors of solvers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import PurePath

_MOST_LISTED = 14


@dataclass(frozen=True, order=True)
class Place:
    """A position in a file. Lines and columns count from 1; 0 means that the source has none."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}" if self.line else self.file

    def without_folder(self) -> "Place":
        """The place with only the file's name, since reports must read the same wherever they were made."""
        return replace(self, file=PurePath(self.file).name) if self.line else self


@dataclass(frozen=True, order=True)
class Fault:
    place: Place
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class InputError(ValueError):
    """Something that the user gave can't be used. The text says what is wrong, and the fix."""


class SpecError(InputError):
    """A spec, or a file that it names, can't be used. The text has a line `file:line:column: message` per fault."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(sorted(set(faults), key=_in_reading_order))
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class SolverError(ArithmeticError):
    """A solver can't reach its accuracy. The message is a sentence for the row's note."""


class LimitError(SolverError):
    """A problem turns out to be past a stated limit of size. The message names the limit."""


def _in_reading_order(fault: Fault) -> tuple[list[str], Fault]:
    """A natural sort key. A place in a table has its line number in `file`, where 10 must sort after 9."""
    return [piece.zfill(12) if piece.isdigit() else piece for piece in fault.place.file.split(":")], fault


def closest(word: str, choices: Iterable[str], likeness: float = 0.7) -> str | None:
    """The choice that `word` is most likely a misspelling of."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=likeness)
    return by_lower_case[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for an unknown word: its likely spelling, or else the choices."""
    known = list(choices)
    if match := closest(word, known):
        return f"did you mean '{match}'?"
    return "use one of " + ", ".join(known[:_MOST_LISTED]) + (", …" if len(known) > _MOST_LISTED else "")
