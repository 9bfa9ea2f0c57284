"""`qspec run`."""

import sys
from contextlib import closing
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
from qspec.errors import suggest

if TYPE_CHECKING:
    from qspec.results.results import Results

_FORMATS = ("csv", "md", "json", "parquet", "html")


def _formats(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> list[str]:
    names = [name.strip().lower() for one in given for name in one.split(",")]
    for name in names:
        if name not in (*_FORMATS, "markdown"):
            raise click.BadParameter(f"'{name}' is not a format; {suggest(name, _FORMATS)}")
    return list(dict.fromkeys("md" if name == "markdown" else name for name in names))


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
    help=f"Any of {', '.join(_FORMATS)}.  [default: csv,md]",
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

    specs, status = found_specs(paths, Path(output))
    if output == "-" and (len(specs) > 1 or len(formats) > 1):
        raise click.UsageError("-o - prints one format of one spec; name a folder to write more")
    with using(jobs, scheduler):
        if specs and output == "-":
            status = max(status, _print(specs[0], formats or ["csv"], settings, check, strict))
        elif specs:
            has_index = len(specs) > 1 or any(path.is_dir() for path in paths)
            status = max(
                status, _write(specs, Path(output), formats or ["csv", "md"], settings, check, strict, has_index)
            )
    sys.exit(status)


def _status(results: "Results", check: bool) -> Exit:
    return exit_status(results.statuses, found=check and results.totals_missed > 0)


def _print(spec: Path, formats: list[str], settings: tuple[str, ...], check: bool, strict: bool) -> Exit:
    from qspec.pipeline import solve_study
    from qspec.report.formats import render
    from qspec.report.view import View
    from qspec.spec.loading import load
    from qspec.spec.source import from_file

    with showing_progress():
        results = solve_study(load(from_file(spec), settings), spill=True)
    with closing(results):
        (pieces,) = render(View(results), formats, alone=True).values()
        sys.stdout.buffer.writelines(pieces)
    for fault in results.faults:
        tell(str(fault))
    return max(_status(results, check), tell_warnings(results.study.warnings, strict))


def _write(
    specs: list[Path],
    folder: Path,
    formats: list[str],
    settings: tuple[str, ...],
    check: bool,
    strict: bool,
    has_index: bool,
) -> Exit:
    from qspec.batch import Batch, load_all

    status = Exit.DONE
    outcomes = Batch(folder, formats, has_index).run(load_all(specs, settings))
    while True:
        with showing_progress():
            outcome = next(outcomes, None)
        if outcome is None:
            break
        for fault in outcome.faults:
            tell(str(fault))
        if outcome.view is None:
            status = max(status, Exit.FAILED if outcome.crashed else Exit.BAD_INPUT)
            continue
        spec = Path(outcome.view.study.root.place.file) if has_index else None
        status = max(status, tell_warnings(outcome.view.study.warnings, strict, spec))
        own = _status(outcome.view.results, check)
        status = max(status, own)
        if sys.stdout.isatty():
            from qspec.report.terminal import show

            show(outcome.view, with_table=len(specs) == 1)
        elif own or not has_index:
            tell(f"{outcome.entry.name}: {outcome.entry.verdict}. {outcome.entry.summary}")
        if not has_index:
            tell("Wrote " + ", ".join(str(folder / file) for file in outcome.entry.files if not file.endswith(".svg")))
    if has_index:
        tell(f"Wrote {folder / 'index.md'}, which links to each report")
    return status
