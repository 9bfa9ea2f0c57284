"""`qspec explain`."""

from pathlib import Path

import click

from qspec.commands.common import set_option


@click.command()
@click.argument("spec", type=click.Path(readable=False, path_type=Path))
@set_option
def explain(spec: Path, settings: tuple[str, ...]) -> None:
    """Show the model as understood, the solver chosen and why, and its assumptions."""
    from qspec.report.explanation import explanation
    from qspec.report.plain_text import to_plain_text
    from qspec.spec.loading import load
    from qspec.spec.source import from_file

    click.echo(to_plain_text(explanation(load(from_file(spec), settings))), nl=False)
