"""Runs specs and writes their reports. An error in one spec never stops the others."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from qspec.errors import Fault, Place, SpecError
from qspec.filenames import for_people
from qspec.pipeline import solve_study
from qspec.report import files
from qspec.report.folder import OutputFolder
from qspec.report.formats import charts_of, render
from qspec.report.index import INDEX, entry_of
from qspec.report.view import View
from qspec.results.record import Entry, Standing
from qspec.spec.loading import load
from qspec.spec.source import from_file, read_text
from qspec.spec.study import Study
from qspec.warning import InputWarning

_CRASHES = (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)


@dataclass(frozen=True)
class Outcome:
    path: Path
    entry: Entry
    faults: Sequence[Fault]
    warnings: Sequence[InputWarning] = ()
    view: View | None = None  # None if the spec gave no results. Usable until the next outcome is asked for.
    crashed: bool = False


def load_all(paths: Sequence[Path], settings: Sequence[str]) -> dict[Path, Study | Exception]:
    loaded: dict[Path, Study | Exception] = {}
    for path in paths:
        try:
            loaded[path] = load(from_file(path), settings)
        except _CRASHES as error:  # `SpecError` is one of them.
            loaded[path] = error
    return loaded


def warn_if_nothing_to_check(studies: Iterable[Study | Exception]) -> None:
    """For `--check`. A spec that can't be read may have had targets, and fails the run anyway."""
    loaded = list(studies)
    aimless = [
        study
        for study in loaded
        if isinstance(study, Study) and not (study.root.setting("targets") or study.first.plan.targets)
    ]
    message = "no spec has 'targets', so nothing can fail the check, not even an unstable queue; add some"
    for study in aimless if len(aimless) == len(loaded) else ():
        study.raised.extend([InputWarning(message, Place("--check"))])


@dataclass
class Batch:
    folder: OutputFolder
    formats: Sequence[str]
    gone: list[str] = field(default_factory=list)  # The names of specs that left their folder, but not their reports.
    _entries: dict[Path, Entry] = field(default_factory=dict)
    _owners: dict[str, Path] = field(default_factory=dict)
    _inputs: set[str] = field(default_factory=set)

    @contextmanager
    def recording(self, specs: Sequence[Path], folders: Sequence[Path] = ()) -> Iterator[None]:
        """The specs stand as unfinished from the start of the block, and stay so unless they get an outcome in it."""
        self.folder.begin({path: _likely_name(path) for path in specs}, folders)
        try:
            yield
        finally:
            self.gone = self.folder.finish(self._entries)

    def skip(self, path: Path, warning: InputWarning) -> None:
        """Records a file that may once have been a spec."""
        warnings = [replace(warning, place=Place(for_people(path.name))).located()]
        self._entries[path] = Entry(_likely_name(path), Standing.WARNS, "It holds no spec.", warnings=warnings)

    def run(self, studies: dict[Path, Study | Exception]) -> Iterator[Outcome]:
        tables = [path for study in studies.values() if isinstance(study, Study) for path in study.files.paths]
        self._inputs = set(map(os.path.realpath, (*studies, *tables)))
        for path, study in studies.items():
            for outcome in self._outcome(path, study):
                self._entries[path] = outcome.entry
                yield outcome

    def _outcome(self, path: Path, study: Study | Exception) -> Iterator[Outcome]:
        """Yields the spec's one outcome, so that its results stay open while the caller reads them."""
        try:
            if isinstance(study, Exception):
                raise study
            self._claim_name(study, path)
            with closing(solve_study(study, spill=True)) as results:
                view = View(results)
                yield Outcome(path, self.write(path, view), results.faults, study.warnings, view)
        except SpecError as error:
            yield _failure(path, study, error.faults)
        except OSError as error:
            failure = _failure(path, study, [Fault(Place(str(path)), files.why_unwritten(error))])
            summary = f"Can't write {for_people(Path(error.filename or 'its reports').name)} ({error.strerror})."
            yield replace(failure, entry=replace(failure.entry, summary=summary))
        except _CRASHES as error:
            message = f"qspec failed on this spec ({type(error).__name__}: {error}); please report it"
            yield replace(_failure(path, study, [Fault(Place(str(path)), message)]), crashed=True)

    def _claim_name(self, study: Study, path: Path) -> None:
        is_index = _folded(study.name) == INDEX and not self.folder.indexes.isdisjoint(self.formats)
        if is_index or self._owners.setdefault(_folded(study.name), path) != path:
            owner = "the batch's summary" if is_index else self._owners[_folded(study.name)]
            raise _bad_name(study, f"the name '{study.name}' is taken by {owner}, whose report it would overwrite")

    def write(self, path: Path, view: View) -> Entry:
        """Writes the reports of the spec at `path`."""
        study = view.study
        self._claim_name(study, path)
        self._inputs |= set(map(os.path.realpath, study.files.paths))
        contents = render(view, self.formats)
        for name in contents:
            if os.path.realpath(file := self.folder.file(name)) in self._inputs:
                raise _bad_name(study, f"the report would overwrite the input {file}", ", or another folder with -o")
            # The totals of 'week' and the table of 'week.totals' would be one file.
            if (owner := self._owners.setdefault(_folded(f"/{name}"), path)) != path:
                raise _bad_name(study, f"its report would overwrite {name}, which belongs to {owner}")
        earlier = charts_of(self.folder.file(f"{study.name}.md")) if "md" in self.formats else set()
        files.write_together({self.folder.file(name): pieces for name, pieces in contents.items()})
        for name in earlier - set(contents):
            with suppress(OSError):
                self.folder.file(name).unlink()
        self._entries[path] = entry_of(view, list(contents))
        return self._entries[path]


def _folded(name: str) -> str:
    """On macOS and Windows, names that differ only in case are one file."""
    return unicodedata.normalize("NFC", name).casefold()


def _bad_name(study: Study, message: str, other_fix: str = "") -> SpecError:
    place = (study.root.get("name") or study.root).place
    return SpecError([Fault(place, f"{message}; set another 'name'{other_fix}")])


def _likely_name(path: Path) -> str:
    """The name of a spec's reports, from its raw text, since the spec may be broken."""
    with suppress(SpecError):
        if path.is_file() and (found := re.search(r"""^name: *["']?(.*?)["']?( +#.*)?\s*$""", read_text(path), re.M)):
            return found[1] or for_people(path.stem)
    return for_people(path.stem)


def _failure(path: Path, study: Study | Exception, faults: Sequence[Fault]) -> Outcome:
    first = str(faults[0])
    # The index must read the same wherever it was made.
    for folder in (path.parent, path.parent.resolve()):
        first = first.replace(f"{folder}{os.sep}", "") if folder.name else first
    more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    name, warnings = (study.name, study.warnings) if isinstance(study, Study) else (_likely_name(path), [])
    standing = Standing.FAILED if os.path.lexists(path) else Standing.STALE
    entry = Entry(name, standing, for_people(f"{first}{more}."), warnings=[one.for_report() for one in warnings])
    return Outcome(path, entry, faults, warnings)
