"""`qspec run`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qspec.commands.common import (
    Exit,
    exit_status,
    found_specs,
    paths_argument,
    set_option,
    showing_progress,
    strict_option,
    tell,
    tell_warnings,
    worker_options,
)
from qspec.errors import InputError
from qspec.report.format_names import DEFAULT_FORMATS, FORMATS, read_formats
from qspec.warning import InputWarning

if TYPE_CHECKING:
    from qspec.batch import Outcome
    from qspec.results.results import Results
    from qspec.spec.discovery import Found


def _formats(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> list[str]:
    try:
        return read_formats(given)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@paths_argument
@click.option(
    "-o",
    "--output",
    default="outputs",
    show_default=True,
    metavar="FOLDER",
    help="Where reports go; - prints one format.",
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    callback=_formats,
    metavar="LIST",
    help=f"Any of {', '.join(FORMATS)}.  [default: csv,md]",
)
@set_option
@worker_options
@click.option("--check", is_flag=True, help="Exit with 1 if any row misses a target.")
@strict_option
def run(
    paths: tuple[Path, ...],
    output: str,
    formats: list[str],
    settings: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    check: bool,
    strict: bool,
) -> None:
    """Solve specs, or every spec under a folder, and write their reports."""
    from qspec.execution import using

    found, status = found_specs(paths, Path(output), strict)
    request = _Request(formats, settings, check, strict, using(jobs, scheduler))
    if output != "-":
        status = max(status, _write(paths, found, Path(output), request))
    elif len(found.specs) > 1 or len(formats) > 1:
        raise click.UsageError("-o - prints one format of one spec; name a folder to write more")
    elif formats == ["xlsx"] and sys.stdout.isatty():
        raise click.UsageError("a terminal can't show a workbook; name a folder with -o, or redirect it to a file")
    elif found.specs:
        status = max(status, _print(found.specs[0], request))
    sys.exit(status)


@dataclass(frozen=True)
class _Request:
    formats: list[str]
    settings: tuple[str, ...]
    check: bool
    strict: bool
    workers: AbstractContextManager[None]

    def status_of(self, results: "Results") -> Exit:
        return exit_status(results.statuses, found=self.check and results.totals_missed > 0)


def _print(spec: Path, request: _Request) -> Exit:
    from qspec.batch import warn_if_nothing_to_check
    from qspec.pipeline import solve_study
    from qspec.report.formats import render
    from qspec.report.view import View
    from qspec.spec.loading import load
    from qspec.spec.source import from_file

    study = load(from_file(spec), request.settings)
    if request.check:
        warn_if_nothing_to_check([study])
    with request.workers, showing_progress():
        results = solve_study(study, spill=True)
    with closing(results):
        (pieces,) = render(View(results), request.formats or ["csv"], alone=True).values()
        sys.stdout.buffer.writelines(pieces)
    for fault in results.faults:
        tell(str(fault))
    return max(request.status_of(results), tell_warnings(study.warnings, request.strict))


def _write(paths: Sequence[Path], found: "Found", output: Path, request: _Request) -> Exit:
    from qspec.batch import Batch, load_all, warn_if_nothing_to_check
    from qspec.report.files import why_unwritten
    from qspec.report.folder import OutputFolder

    if not (found.specs or output.is_dir()):
        return Exit.DONE
    formats = request.formats or DEFAULT_FORMATS
    is_batch = len(found.specs) > 1 or any(path.is_dir() for path in paths)
    batch = Batch(OutputFolder(output, {"md", *{"html"} & set(formats)} if is_batch else set()), formats)
    # A path that doesn't exist may be a folder of specs that was deleted.
    with batch.recording([*found.specs, *found.empty], [path for path in paths if not path.is_file()]):
        for path, warning in found.empty.items():
            batch.skip(path, warning)
        studies = load_all(found.specs, request.settings)
        if request.check:
            warn_if_nothing_to_check(studies.values())
        with request.workers:
            status = _follow(batch.run(studies), output, request, is_batch, is_alone=len(studies) == 1)
    gone = f"is gone, so its reports in {output} are stale; restore the spec, or move or delete them"
    status = max(
        status, tell_warnings([InputWarning(f"the spec of '{name}' {gone}") for name in batch.gone], request.strict)
    )
    for error in batch.folder.unmarked:
        tell(f"{why_unwritten(error)}. It is out of date.")
    if is_batch and not batch.folder.unmarked:
        tell(f"Wrote {output / 'index.md'}, which links to each report")
    return max(status, Exit.BAD_INPUT if batch.folder.unmarked else Exit.DONE)


def _follow(outcomes: Iterator["Outcome"], output: Path, request: _Request, is_batch: bool, *, is_alone: bool) -> Exit:
    """Says how each spec went, as soon as it is known."""
    status = Exit.DONE
    told: set[InputWarning] = set()
    while True:
        with showing_progress():
            outcome = next(outcomes, None)
        if outcome is None:
            return status
        for fault in outcome.faults:
            tell(str(fault))
        warnings = [warning for warning in outcome.warnings if warning not in told]
        told.update(warning for warning in warnings if warning.place)
        status = max(status, tell_warnings(warnings, request.strict, outcome.path if is_batch else None))
        if outcome.view is None:
            status = max(status, Exit.FAILED if outcome.crashed else Exit.BAD_INPUT)
            continue
        entry, own = outcome.entry, request.status_of(outcome.view.results)
        status = max(status, own)
        if sys.stdout.isatty():
            from qspec.report.terminal import show

            show(outcome.view, with_table=is_alone)
        elif own or not is_batch:
            tell(f"{entry.name}: {entry.summary}")
        if not is_batch:
            tell("Wrote " + ", ".join(str(output / file) for file in entry.files))
