"""`qspec validate`."""

import sys
from pathlib import Path

import click

from qspec.commands.common import Exit, found_specs, paths_argument, set_option, strict_option, tell, tell_warnings
from qspec.errors import SpecError


@click.command()
@paths_argument
@set_option
@strict_option
@click.option("--only-specs", is_flag=True, help="Skip named files that are plainly not specs, as in a folder.")
def validate(paths: tuple[Path, ...], settings: tuple[str, ...], strict: bool, only_specs: bool) -> None:
    """Report every error in the specs, without solving them."""
    from qspec.pipeline import point_faults
    from qspec.spec.discovery import looks_like_spec
    from qspec.spec.loading import load
    from qspec.spec.source import from_file

    found, status = found_specs(paths, strict=strict)
    specs = found.specs
    for path in filter(looks_like_spec, specs) if only_specs else specs:
        try:
            study = load(from_file(path), settings)
            faults = point_faults(study)
            status = max(status, tell_warnings(study.warnings, strict, path if len(specs) > 1 else None))
            if faults:
                raise SpecError(faults)
            tell(f"{path}: valid")
        except SpecError as error:
            tell(str(error))
            status = Exit.BAD_INPUT
    sys.exit(status)
