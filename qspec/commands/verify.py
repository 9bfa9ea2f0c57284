"""`qspec verify`."""

import sys
from pathlib import Path

import click

from qspec.commands.common import (
    Exit,
    exit_status,
    found_specs,
    paths_argument,
    set_option,
    showing_progress,
    tell,
    tolerance_option,
    worker_options,
)
from qspec.errors import SpecError


@click.command()
@paths_argument
@click.option(
    "--sample",
    default=5,
    show_default=True,
    type=click.IntRange(1),
    metavar="N",
    help="Points of each spec to simulate.",
)
@tolerance_option("10%", "How far an approximate L, W or target may be off.")
@set_option
@worker_options
def verify(
    paths: tuple[Path, ...],
    sample: int,
    tolerance: float,
    settings: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Simulate a sample of the analytic rows, and set the two side by side."""
    from qspec.comparison.verification import verify_study
    from qspec.execution import using
    from qspec.report.markdown import to_markdown
    from qspec.report.verification import compose_verification
    from qspec.spec.loading import load
    from qspec.spec.source import from_file

    found, status = found_specs(paths)
    with using(jobs, scheduler):
        for path in found.specs:
            try:
                study = load(from_file(path), settings)
                with showing_progress():
                    verification = verify_study(study, sample, tolerance)
            except SpecError as error:
                tell(str(error))
                status = max(status, Exit.BAD_INPUT)
                continue
            click.echo(to_markdown(compose_verification(verification, tolerance)))
            status = max(status, exit_status([verification.worst_status], found=bool(verification.disagreements)))
    sys.exit(status)
