"""How the kernel is built: it uses Numba's public API alone, and runs the same when nothing is compiled."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qspec
from tests.simulation.support import fixed, station

VACATION = {"duration": {"mean": 0.5}, "threshold": 2}
SPECS = [
    station("M/M/2", 1.4),
    station("M/M/2/SIRO", 0.7, patience={"mean": 3}, batch={"mean": 2}, balking="discouraged"),
    station("M/M/3/PS", 2, lines={"join": "shortest", "jockeying": True}, vacation=VACATION),
    station("M/M/2", 0.2, population=6, retrial={"rate": 1, "rejoin": 0.8}, transient={"start": 2, "times": [2]}),
    {"queue": "M/M/c", "arrival": {"rate": 2}, "service": {"mean": 1}, "timeline": 5}
    | {"scenarios": [{"servers": 3}, {"servers": 1}, {"servers": 4}]},
    {"birth_death": {"births": [2, 1], "deaths": [1, 3]}},
    {
        "blocking": "after-service",
        "population": 4,
        "stations": {
            "a": {"service": fixed(1), "next": "b"},
            "b": {"service": {"mean": 1}, "capacity": 2, "next": "a"},
        },
    },
]
SHORT = {"method": "simulate", "simulation": {"max_customers": 1500}}
SCRIPT = """
import json, sys, qspec
print(json.dumps([qspec.run(spec)["L"].tolist() for spec in json.load(sys.stdin)]))
"""


def test_uncompiled_runs_give_the_same_numbers():
    specs = [spec | SHORT for spec in SPECS]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, input=json.dumps(specs), env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for spec, uncompiled in zip(specs, json.loads(done.stdout), strict=True):
        assert uncompiled == pytest.approx(qspec.run(spec)["L"].tolist(), rel=1e-9)


def test_only_the_public_parts_of_numba_are_imported():
    sources = "".join(file.read_text(encoding="utf-8") for file in Path(qspec.__file__).parent.rglob("*.py"))
    assert set(re.findall(r"(?:from|import) (numba\b[\w.]*)", sources)) == {"numba", "numba.extending"}
