"""The `qspec` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import io
import os
import signal
import sys
from typing import Any

import click

from qspec.commands import diff, explain, fit, info, run, validate, verify
from qspec.commands.common import Exit, tell
from qspec.errors import InputError
from qspec.version import __version__


class _Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            try:
                return super().invoke(context)
            finally:
                sys.stdout.flush()
        except InputError as error:
            tell(str(error))
            context.exit(Exit.BAD_INPUT)
        except KeyboardInterrupt:
            tell("Stopped. Earlier reports are whole.")
            context.exit(128 + signal.SIGINT)
        except MemoryError:
            tell("Out of memory; sweep fewer values, or run it where there is more.")
            context.exit(Exit.FAILED)
        except OSError as error:
            # Python would try the failed stream again on its way out, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            if isinstance(error, BrokenPipeError):
                os.dup2(1, 2)
                context.exit(141)
            fix = "check the path, its permissions and the free space"
            tell(f"{error.filename or 'output'}: {error.strerror or error}; {fix}")
            context.exit(Exit.BAD_INPUT)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="qspec")
def qspec() -> None:
    """Analyze queues described in YAML. Start with: qspec new > a.yaml && qspec run a.yaml

    Exit status: 0 done; 1 a target missed under --check, or verify or diff found something; 2 bad input; 3 a solver
    failed.
    """


for _command in (run.run, validate.validate, explain.explain, verify.verify, diff.diff, fit.fit, *info.COMMANDS):
    qspec.add_command(_command)


def main() -> None:
    # The matrices are small and the cores go to --jobs. One thread also gives the same last digits on any machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file or pipe gets UTF-8 in any locale; a terminal gets what it can show.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    qspec(prog_name="qspec")
