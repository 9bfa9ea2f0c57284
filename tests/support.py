"""Ways to run qspec as its users do."""

import subprocess
import sys
from pathlib import Path
from textwrap import dedent
from unittest import mock

import pytest
from click.testing import CliRunner

import qspec
from qspec.cli import qspec as command
from qspec.solvers import router

ROOT = Path(__file__).parent.parent
QSPEC = (sys.executable, "-m", "qspec")
MM1 = {"queue": "M/M/1", "arrival": "30/h", "service": "1 min"}
SUPPORT_LINE = """\
time_unit: s
queue: M/M/c
arrival: 200/h
service: 3 min
measure: {within: 20 s}
sweep:
  servers: {from: 10, to: 15}
targets:
  - service_level >= 80%
"""


def cli(*arguments):
    """In this process. An exception that would reach the user as a traceback fails the test."""
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def process(*arguments, **options):
    return subprocess.run([*QSPEC, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dedent(text), encoding="utf-8")
    return path


def refusal(spec):
    with pytest.raises(qspec.SpecError) as caught:
        qspec.run(spec)
    return str(caught.value)


def routing_to(table):
    """A context in which the router has these solvers."""
    return mock.patch.object(router, "solvers", list(table).copy)


def erlang_c(servers, load):
    """The chance of waiting, by the textbook recursion."""
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    return servers * blocked / (servers - load * (1 - blocked))
