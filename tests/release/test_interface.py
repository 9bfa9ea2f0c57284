"""Programs written against the release still find its commands, flags, exit statuses and functions.

This guards compatibility. It is no evidence of correctness.
"""

import json

import pytest

import qspec
from qspec.commands.common import Exit
from tests.release import record

RELEASED = json.loads(record.INTERFACE.read_text())


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_arguments_and_flags(name):
    old, new = RELEASED["commands"][name], record.commands()[name]
    for spelling, facts in old.items():
        # What was required may become optional, and what was single may become repeatable.
        kept = {
            key: value for key, value in facts.items() if (key, value) not in (("required", True), ("multiple", False))
        }
        assert kept.items() <= new[spelling].items(), spelling
    assert not [spelling for spelling in new.keys() - old.keys() if new[spelling]["required"]]


@pytest.mark.parametrize(("arguments", "status"), RELEASED["exit_statuses"].items())
def test_a_command_line_keeps_its_exit_status(arguments, status):
    assert record.exit_status(arguments) == status


def test_the_exit_codes_keep_their_meanings():
    assert RELEASED["exit_codes"].items() <= {one.name: one.value for one in Exit}.items()


def test_the_solvers_keep_their_names():
    assert set(RELEASED["solvers"]) <= set(record.solver_names())


@pytest.mark.parametrize("name", RELEASED["python"])
def test_an_export_keeps_its_signature(name):
    assert name in qspec.__all__
    old, new = RELEASED["python"][name], record.signature(getattr(qspec, name))
    assert new[: len(old)] == old
    assert not [one for one in new[len(old) :] if one["required"] and not one["kind"].startswith("VAR_")]


def test_a_bad_spec_still_raises_a_spec_error_which_is_a_value_error():
    with pytest.raises(qspec.SpecError, match="no_such_key") as raised:
        qspec.run({"queue": "M/M/1", "arrival": "30/h", "service": "1 min", "no_such_key": 1})
    assert isinstance(raised.value, ValueError)
