"""The quick searches give the answers of the slow ones, and what a search remembers changes no result."""

import itertools
from unittest import mock

import numpy as np
import pytest

import qspec
from qspec.memo import remembering
from qspec.planning.staffing import _Staffing
from qspec.solvers.markov.engine import forward_staffing

LOGNORMAL = {"dist": "lognormal", "mean": "4 min", "cv": 1.2}


@pytest.mark.parametrize(
    ("keys", "targets"),
    [
        ({}, ["service_level >= 80%"]),
        ({}, ["Wq <= 15 s", "utilization <= 85%"]),
        ({"patience": "2 min"}, ["service_level >= 70%", "p_abandon <= 4%"]),
    ],
)
def test_one_pass_staffing_is_no_worse_than_whole_runs(keys, targets):
    rates = np.random.default_rng(1).integers(20, 700, 12)
    rows = [{"name": str(row), "arrival.rate": f"{rate}/h"} for row, rate in enumerate(rates)]
    spec = {"queue": "M/M/c", "service": "3 min", "measure": {"within": "20 s"}, "timeline": "30 min"}
    spec |= keys | {"scenarios": rows, "targets": targets, "solve": "servers"}
    with mock.patch.object(_Staffing, "_by_whole_runs", side_effect=AssertionError):
        quick = qspec.run(spec)
    with mock.patch.object(forward_staffing, "suits", return_value=False):
        slow = qspec.run(spec)
    assert quick.meets_targets.all()
    assert quick.servers.sum() <= slow.servers.sum()
    assert quick.binding_target.notna().all()


def test_remembered_numbers_and_runs_change_nothing():
    spec = {"queue": "M/G/c", "arrival": "200/h", "service": LOGNORMAL, "sweep": {"servers": [15, 17, 15]}}
    plain = qspec.run(spec)
    with remembering(), mock.patch("qspec.simulation.build.random_streams._SHARED_BY_TRIALS", 300_000):
        assert qspec.run(spec).equals(plain)


def test_a_screened_search_finds_the_first_of_a_sweep_that_meets_the_target():
    spec = {"queue": "M/G/c", "arrival": "200/h", "service": LOGNORMAL | {"cv": 2}, "targets": ["Wq_p95 <= 2 min"]}
    swept = qspec.run(spec | {"sweep": {"servers": list(range(16, 22))}})
    assert qspec.run(spec | {"solve": "servers"}).servers[0] == swept.servers[swept.meets_targets].min()


def test_no_allocation_with_one_server_fewer_than_a_screened_one_meets_the_target():
    stations = {
        "a": {"arrival": "50/s", "service": {"dist": "lognormal", "mean": "30 ms", "cv": 0.7}, "next": "b"},
        "b": {"service": {"dist": "lognormal", "mean": "45 ms", "cv": 0.7}},
    }
    spec = {"stations": stations, "targets": ["W_p95 <= 175 ms"], "simulation": {"precision": "3%"}}
    row = qspec.run(spec | {"solve": "stations.*.servers"}).iloc[-1]
    total = row["stations.a.servers"] + row["stations.b.servers"]
    fewer = [pair for pair in itertools.product(range(2, 9), range(3, 9)) if sum(pair) == total - 1]
    rows = [{"name": f"{a}+{b}", "stations.a.servers": a, "stations.b.servers": b} for a, b in fewer]
    assert row.meets_targets
    assert not qspec.run(spec | {"scenarios": rows}).meets_targets.any()
