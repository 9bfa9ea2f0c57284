"""Bad specs: each error has its place and its fix, and all come at once."""

import pytest

import qspec
from tests.support import MM1, cli, refusal, write

MMC = MM1 | {"queue": "M/M/c", "servers": 2}
MG1 = MM1 | {"queue": "M/G/1"}
CLOSED = {"population": 3, "stations": {"a": {"service": "1 s", "next": "b"}, "b": {"service": "2 s", "next": "a"}}}


def service(**shape):
    return MG1 | {"time_unit": "min", "service": shape}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (MM1 | {"servrs": 2}, "did you mean 'servers'"),
        (MM1 | {"qspec": 2}, "upgrade"),
        (MM1 | {"name": "../up"}, "plain file name"),
        (MM1 | {"servers": 2}, "contradicts"),
        (MM1 | {"queue": "M/M/c"}, "needs 'servers'"),
        (MM1 | {"queue": "M/X/1"}, "not a distribution's letter"),
        (MM1 | {"queue": "Geo/Geo/1"}, "needs 'frame'"),
        (MM1 | {"queue": "M[X]/M/1"}, "needs 'batch'"),
        (MM1 | {"queue": "M/M/1/inf/PS", "discipline": "LIFO"}, "contradicts"),
        (MM1 | {"little": {"L": 1, "W": "1 min"}}, "one model"),
        (MM1 | {"arrival": "-3/h"}, "at least 0"),
        (MM1 | {"service": {"dist": "lognormal", "mean": "1 min", "cv": 2}}, "notation"),
        (MM1 | {"frame": "5 min"}, "shorten the frame"),
        (MM1 | {"blocking": "repeat"}, "means nothing"),
        (MM1 | {"preemptive": True}, "means nothing"),
        (MM1 | {"transient": {"times": ["1:30"]}}, "h:mm or m:ss"),
        (MM1 | {"measure": {"percentiles": [0.95]}}, "written 95"),
        (MM1 | {"targets": ["service_level >= 80%"]}, "within"),
        (MM1 | {"targets": ["p_abandon <= 5%"]}, "patience"),
        (MM1 | {"targets": ["Wq <= 5%"]}, "is a share"),
        (MM1 | {"targets": ["wq = 5 s"]}, "can't read"),
        (MM1 | {"report": {"columns": ["Wq_p90"]}}, "not measured"),
        (MM1 | {"report": {"charts": ["orbit"]}}, "needs 'retrial'"),
        (MM1 | {"retrial": {"rate": "1/min"}, "patience": "1 min"}, "retrial.rejoin"),
        (MM1 | {"vacation": {"duration": "1 min", "policy": "single", "threshold": 3}}, "after one vacation"),
        (MMC | {"costs": {"waiting": "1/h"}, "solve": {"for": "servers", "minimize": "cost"}}, "cost nothing"),
        (service(mean=1, scv=2) | {"method": "exact", "measure": {"percentiles": [90]}}, "two moments"),
        ({"birth_death": {"births": [1], "deaths": [2]}, "measure": {"within": 1}}, "who leaves"),
        ({"population": 3, "stations": {"a": {"service": "1 s", "next": "a", "capacity": 2}}}, "population: is more"),
        (MM1 | {"timeline": "30 min"}, "scenarios"),
        (MMC | {"capacity": 1}, "capacity"),
        (MMC | {"servers": 2.5, "patience": "1 min"}, "whole number"),
        (MMC | {"solve": "servers"}, "needs 'targets'"),
        (MMC | {"sweep": {"servers": {"from": 5, "to": 1}}}, "never gets"),
        (MMC | {"sweep": {"server": [1]}}, "did you mean 'servers'"),
        (MMC | {"sweep": {"service.rate": ["1/min"], "service.mean": ["1 min"]}}, "also set"),
        (MMC | {"sweep": {"servers": [1]}, "solve": "servers", "targets": ["L < 1"]}, "also set"),
        (MMC | {"method": "exact", "lines": {"jockeying": True}}, "a choice of line"),
        (CLOSED | {"method": "exact", "measure": {"percentiles": [90]}}, "convolution, doesn't cover the metric"),
        (service(dist="hyperexponential", mean=1, scv=0.5), "1"),
        (service(dist="hyperexponential", probabilities=[0.5, 0.4], means=[1, 2]), "add up"),
        (service(dist="phase_type", start=[1, 0], generator=[[-1, 2], [0, -1]]), "generator"),
        (service(dist="uniform", min=2, max=1), "min"),
        (service(dist="gamma", mean=1, scv=2, cv=2), "keep one"),
    ],
)
def test_refused_with_the_cause(spec, words):
    assert words in refusal(spec)


def test_a_stated_default_is_fine():
    assert qspec.run(MM1 | {"preemptive": False, "servers": 1, "blocking": "loss", "qspec": 1}).status[0] == "ok"


def test_all_errors_come_at_once_with_line_and_column(tmp_path):
    path = write(tmp_path / "a.yaml", "queue: M/M/1\narrival: fast\nservise: 1 min\nqueue: M/M/2\n")
    validated, ran = cli("validate", path), cli("run", path, "-o", tmp_path / "out")
    places = [line.removeprefix(f"{path}:").partition(": ")[0] for line in validated.stderr.splitlines()]
    assert places == ["2:10", "3:1", "4:1"]
    assert (validated.exit_code, ran.exit_code, ran.stderr) == (2, 2, validated.stderr)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("```yaml\nqueue: M/M/1\n```\n", "Markdown"),
        ("- 1\n- 2\n", "must be a mapping"),
        ("queue: M/M/1\n\tarrival: 1/s\n", "tab"),
        ("queue: M/M/1\nmeasure: {within: 1 s\n", "opened on line 2"),
        ("queue: M/M/1\n---\nqueue: M/M/2\n", "one spec to a file"),
        ("queue: !!python/object/apply:os.getcwd []\n", "means nothing in a spec"),
    ],
)
def test_broken_yaml(tmp_path, text, words):
    assert words in refusal(write(tmp_path / "a.yaml", text))


def test_a_missing_file(tmp_path):
    assert "no such file" in refusal(tmp_path / "a.yaml")


def _doubling_aliases(count):
    return "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(count))


_BASE = "queue: M/M/c\nservice: 1 s\narrival: 1/s\n"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        pytest.param("#" * 5_000_001, "5,000,000 bytes", id="bytes"),
        pytest.param("a: " + "[" * 1000 + "]" * 1000, "30 levels", id="nesting"),
        pytest.param(_doubling_aliases(28), "300,000 values", id="aliases"),
        pytest.param(_BASE + "sweep: {servers: {from: 1, to: 1e11}}", "20,000,000", id="axis"),
        pytest.param(
            _BASE + "sweep: {servers: {from: 1, to: 1e4}, capacity: {from: 1e4, to: 2e4}}", "50,000,000", id="rows"
        ),
        pytest.param(_BASE + "measure: {states: 9999}\nsweep: {servers: {from: 1, to: 1e6}}", "cells", id="cells"),
        pytest.param(_BASE + "servers: 2\ntransient: {times: {from: 0 s, to: 1e9 s}}", "100,000", id="times"),
        pytest.param("stations: {" + ",".join(f"s{n}: {{}}" for n in range(5001)) + "}", "5,000", id="stations"),
    ],
)
def test_past_a_limit_the_refusal_names_it(tmp_path, text, limit):
    message = refusal(write(tmp_path / "a.yaml", text))
    assert "limit" in message
    assert limit in message
