"""Runs specs and writes their reports. An error in one spec never stops the others."""

import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from qspec.errors import Fault, Place, SpecError
from qspec.filenames import for_people, for_system
from qspec.pipeline import solve_study
from qspec.report import files
from qspec.report.formats import charts_of, render
from qspec.report.headline import headline
from qspec.report.index import FAILED, INDEX, Entry, compose_index, verdict_of
from qspec.report.markdown import to_markdown
from qspec.report.view import View
from qspec.spec.loading import load
from qspec.spec.source import from_file
from qspec.spec.study import Study


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    faults: Sequence[Fault]
    view: View | None = None  # None if the spec gave no results. Usable until the next outcome is asked for.
    crashed: bool = False


def load_all(paths: Sequence[Path], settings: Sequence[str]) -> dict[Path, Study | SpecError]:
    loaded: dict[Path, Study | SpecError] = {}
    for path in paths:
        try:
            loaded[path] = load(from_file(path), settings)
        except SpecError as error:
            loaded[path] = error
    return loaded


@dataclass
class Batch:
    folder: Path
    formats: Sequence[str]
    has_index: bool
    _owners: dict[str, Path] = field(default_factory=dict)
    _inputs: set[str] = field(default_factory=set)

    def run(self, studies: dict[Path, Study | SpecError]) -> Iterator[Outcome]:
        self.folder.mkdir(parents=True, exist_ok=True)
        files.remove_abandoned(self.folder)
        tables = [path for study in studies.values() if isinstance(study, Study) for path in study.files.paths]
        self._inputs = set(map(os.path.realpath, (*studies, *tables)))
        entries = []
        for path, study in studies.items():
            for outcome in self._outcome(path, study):
                entries.append(outcome.entry)
                yield outcome
        if self.has_index:
            index = to_markdown(compose_index(entries)).encode(errors="replace")
            files.write_atomically(self._path(f"{INDEX}.md"), index)

    def _outcome(self, path: Path, study: Study | SpecError) -> Iterator[Outcome]:
        """Yields the spec's one outcome, so that its results stay open while the caller reads them."""
        try:
            if isinstance(study, SpecError):
                raise study
            self._claim_name(study, path)
            with closing(solve_study(study, spill=True)) as results:
                view = View(results)
                entry = Entry(study.name, verdict_of(results), headline(view), self._write(view), study.digest)
                yield Outcome(entry, results.faults, view)
        except SpecError as error:
            yield _failure(path, error.faults)
        except OSError as error:
            fix = "check its permissions and the free space, or choose another with -o"
            yield _failure(path, [Fault(Place(str(path)), f"can't write to {self.folder} ({error.strerror}); {fix}")])
        except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
            fault = Fault(
                Place(str(path)), f"qspec failed on this spec ({type(error).__name__}: {error}); please report it"
            )
            yield replace(_failure(path, [fault]), crashed=True)

    def _claim_name(self, study: Study, path: Path) -> None:
        # On macOS and Windows, names that differ only in case are one file.
        key = unicodedata.normalize("NFC", study.name).casefold()
        is_index = self.has_index and key == INDEX and "md" in self.formats
        if is_index or self._owners.setdefault(key, path) != path:
            owner = "the batch's summary" if is_index else self._owners[key]
            message = (
                f"the name '{study.name}' is taken by {owner}, whose report it would overwrite; set another 'name'"
            )
            raise SpecError([Fault((study.root.get("name") or study.root).place, message)])
        for file in (self._path(f"{study.name}.{one}") for one in self.formats):
            if os.path.realpath(file) in self._inputs:
                message = f"the report would overwrite the input {file}; set another 'name', or another folder with -o"
                raise SpecError([Fault((study.root.get("name") or study.root).place, message)])

    def _path(self, name: str) -> Path:
        return self.folder / for_system(name)

    def _write(self, view: View) -> list[str]:
        contents = render(view, self.formats)
        earlier = charts_of(self._path(f"{view.study.name}.md")) if "md" in self.formats else set()
        files.write_together({self._path(name): pieces for name, pieces in contents.items()})
        for name in earlier - set(contents):
            self._path(name).unlink(missing_ok=True)
        return list(contents)


def _failure(path: Path, faults: Sequence[Fault]) -> Outcome:
    first = replace(faults[0], place=faults[0].place.without_folder())
    more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    return Outcome(Entry(for_people(path.stem), FAILED, f"{first}{more}."), faults)
