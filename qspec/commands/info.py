"""`qspec new`, `qspec schema` and `qspec solvers`: commands that print what qspec ships with."""

import textwrap
from pathlib import Path

import click

from qspec.errors import suggest

_TEMPLATES = Path(__file__).parent.parent / "templates"
_NAMES = sorted(path.stem for path in _TEMPLATES.glob("*.yaml"))


@click.command(epilog=f"Templates: {', '.join(_NAMES)}.")
@click.argument("template", default="queue")
def new(template: str) -> None:
    """Print a commented starter spec."""
    if template not in _NAMES:
        raise click.BadParameter(
            f"there is no template '{template}'; {suggest(template, _NAMES)}", param_hint="TEMPLATE"
        )
    click.echo((_TEMPLATES / f"{template}.yaml").read_text(encoding="utf-8"), nl=False)


@click.command()
def schema() -> None:
    """Print the JSON Schema of specs, for editors."""
    from qspec.spec.schema import schema_text

    click.echo(schema_text(), nl=False)


@click.command()
def solvers() -> None:
    """List the solvers, in the order that they are tried."""
    from qspec.solvers import table

    ordered = sorted(table.solvers(), key=lambda solver: solver.method)
    width = max(len(solver.name) for solver in ordered)
    for solver in ordered:
        start = f"{solver.name:{width}}  {solver.method.name.lower():11}  "
        click.echo(textwrap.fill(solver.covers, 120, initial_indent=start, subsequent_indent=" " * len(start)))


COMMANDS = (new, schema, solvers)
