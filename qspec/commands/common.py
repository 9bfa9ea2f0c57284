"""What the subcommands share: options, messages and exit statuses."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qspec.errors import Place
from qspec.progress import Watcher, watched_by
from qspec.warning import InputWarning

if TYPE_CHECKING:
    from qspec.model.solution import Status
    from qspec.spec.discovery import Found

_MOST_SKIPPED = 20


class Exit(IntEnum):
    """The exit statuses. Where several apply, the highest is returned."""

    DONE = 0
    FOUND_SOMETHING = 1
    BAD_INPUT = 2
    FAILED = 3


def exit_status(statuses: Collection["Status"], *, found: bool) -> Exit:
    from qspec.model.solution import Status

    if Status.FAILED in statuses:
        return Exit.FAILED
    if Status.INVALID in statuses:
        return Exit.BAD_INPUT
    return Exit.FOUND_SOMETHING if found else Exit.DONE


paths_argument = click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
set_option = click.option(
    "--set", "settings", multiple=True, metavar="PATH=VALUE", help="Override a value, such as servers=12. Repeatable."
)
strict_option = click.option("--strict", is_flag=True, help="Exit with 2 if there is any warning.")


def _share(context: click.Context, parameter: click.Parameter, text: str) -> float:
    from qspec.spec.kinds import read_quantity
    from qspec.spec.quantities import QuantityError

    try:
        return float(read_quantity(text, {"x-quantity": "share", "minimum": 0}).amount)
    except QuantityError as error:
        raise click.BadParameter(str(error)) from None


def tolerance_option(default: str, meaning: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(
        "--tolerance", default=default, show_default=True, callback=_share, metavar="SHARE", help=meaning
    )


def worker_options(command: Callable[..., Any]) -> Callable[..., Any]:
    jobs = click.option(
        "--jobs",
        "-j",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Processes for slow points.  [default: all cores]",
    )
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run slow points on this Dask scheduler instead.")
    return jobs(scheduler(command))


def tell(message: str) -> None:
    """Prints to standard error, without any control characters that came from a spec or a table."""
    click.echo("".join(letter if letter.isprintable() or letter == "\n" else " " for letter in message), err=True)


def tell_warnings(warnings: Iterable[InputWarning], strict: bool, spec: Path | None = None) -> Exit:
    """Prints the warnings, and returns the status that they call for. `spec` is named in those without a place."""
    status = Exit.DONE
    for warning in warnings:
        tell(str(InputWarning(warning.message, Place(str(spec))) if spec and not warning.place else warning))
        status = Exit.BAD_INPUT if strict else Exit.DONE
    return status


class _PlainWatcher(Watcher):
    def say(self, message: str) -> None:
        tell(message)


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        with watched_by(_PlainWatcher()):
            yield
        return
    from qspec.report.terminal import ProgressBar

    with ProgressBar() as bar, watched_by(bar):
        yield


def found_specs(paths: Sequence[Path], output: Path | None = None, strict: bool = False) -> tuple["Found", Exit]:
    """The specs under the paths. Says what was skipped, and what is wrong with any folder."""
    from qspec.spec.discovery import find_specs

    found = find_specs(paths, output)
    if found.skipped:
        more = len(found.skipped) - _MOST_SKIPPED
        tell("Skipped " + ", ".join(found.skipped[:_MOST_SKIPPED]) + (f" and {more} more" if more > 0 else ""))
    for fault in found.faults:
        tell(str(fault))
    return found, max(tell_warnings(found.empty.values(), strict), Exit.BAD_INPUT if found.faults else Exit.DONE)
