"""Each trade's words lead to qspec's keys and metrics, and following a hint gives a valid spec."""

import re

import pytest
import yaml

import qspec
from qspec.spec.hints import terms_for
from qspec.spec.loading import load
from qspec.spec.source import from_mapping
from qspec.spec.vocabulary import KEYS, METRICS, TRADES
from tests.support import refusal

PLAIN = {"queue": "M/M/c", "arrival": "200/h", "service": "3 min", "servers": 14}
# Those that take more than their own key, or that stand in for several others.
STRUCTURAL = {"classes", "pools", "stations", "scenarios", "solve", "sweep", "growth", "timeout.retries"}
STRUCTURAL |= {"failures.every", "failures.repair"}


def mended(spec, key):
    """The spec with an unknown key replaced as the one message says."""
    (message,) = refusal(spec).splitlines()
    rest = {other: value for other, value in spec.items() if other != key}
    if entries := re.findall(r"'(\w+: [^']+)'", message):
        return rest | yaml.safe_load("\n".join(entries))
    return rest | {re.search(r"did you mean '(\w+)'", message)[1]: spec[key]}


def test_every_term_has_a_cell_for_each_trade():
    assert [term.name for term in (*KEYS, *METRICS) if len(term.by_trade) != len(TRADES)] == []


@pytest.mark.parametrize("term", [term for term in KEYS if term.name not in STRUCTURAL], ids=lambda term: term.name)
def test_following_the_hint_for_a_key_gives_a_valid_spec(term):
    own = term.name.partition(".")[0]
    for key in (word.replace(" ", "_") for word in term.words if word != "lines"):
        spec = {name: value for name, value in PLAIN.items() if name != own} | {key: yaml.safe_load(term.example)}
        fixed = mended(spec, key)
        load(from_mapping(fixed))
        assert own in fixed or len(terms_for(key, KEYS)) > 1, key


@pytest.mark.parametrize("term", METRICS, ids=lambda term: term.name)
def test_following_the_hint_for_a_metric_gives_a_valid_spec(term):
    for word in (word for word in term.words if word not in ("latency",)):
        message = refusal(PLAIN | {"targets": [f"{word} {term.example}"]})
        name = re.search(r"did you mean '(\w+)'", message)[1]
        entries = yaml.safe_load("\n".join(re.findall(r"'(\w+: [^']+)'", message))) or {}
        load(from_mapping(PLAIN | entries | {"targets": [f"{name} {term.example}"]}))
        assert name == term.name.replace("Wq_served", "Wq"), word


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"targets": ["wait <= 1 h"]}, "'Wq'"),
        ({"targets": ["wait <= 10%"]}, "'p_wait'"),
        ({"targets": ["latency <= 5 min"]}, "'W'"),
        ({"targets": ["p99_latency <= 5 min"]}, "'W_p99'"),
        ({"targets": ["95th percentile wait <= 1 min"]}, "'Wq_p95'"),
        ({"targets": ["service_level >= 80/20"]}, "'measure: {within: 20 s}'"),
        ({"targets": ["95% discharged within 4 h"]}, "'p_done >= 95%'"),
        ({"targets": {"occupancy": "85%"}}, "'targets: [utilization <= 85%]'"),
        ({"sla": "80/20"}, "'targets: [service_level >= 80%]'"),
        ({"waiting_room": 10}, "'capacity: 24'"),
        ({"arrival": None, "rho": 0.8}, "'arrival: 11.2 Erlangs'"),
        ({"arrival": None, "calls_per_hour": 200}, "'arrival: 200/h'"),
        ({"service": None, "aht_seconds": 180}, "'service: 180 s'"),
        ({"wrap_up": "30 s"}, "add it to the time under 'service'"),
        ({"threads": 8}, "'concurrency'"),
        ({"servers": None, "threads": 8}, "'servers'"),
        ({"servers": None, "baristas": 8}, "'servers'"),
        ({"abandonment": "5%"}, "'targets: [p_abandon <= 5%]'"),
        ({"max_wait": "20 s"}, "'targets: [Wq <= 20 s]'"),
        ({"servers": None, "workers_per_pod": 8, "solve": "servers", "targets": ["Wq <= 1 s"]}, "'concurrency'"),
        ({"arrival": None, "priorities": {"urgent": {"arrival": "1/h"}}}, "needs its 'priority'"),
        ({"service": None, "packet_size": "1500 bytes"}, "time to send one packet"),
        ({"minimize": "cost", "costs": {"server": "1/h"}}, "'solve: {for: servers, minimize: cost}'"),
        ({"solve": "traffic", "targets": ["Wq <= 1 s"]}, "'arrival.rate'"),
        ({"find": "Wq"}, "always reported"),
        ({"measure": ["L", "Wq"]}, "always reported"),
        ({"queue": "M/G/c", "service": {"mean": "3 min", "std_dev": "2 min"}}, "'sd'"),
        ({"measure": ["p_block", "P3", "latency_p99"]}, "'measure: {states: 3, percentiles: [99]}'"),
        ({"servers": None, "beds": "28-34"}, "'sweep: {servers: {from: 28, to: 34}}'"),
        ({"queue": "M/G/c", "service": "uniform(2 min, 6 min)"}, "'service: {dist: uniform, min: 2 min, max: 6 min}'"),
        ({"measure": "P(Wq > 5 min)"}, "'measure: {within: 5 min}'"),
        ({"solve": ["Wq", "Lq"]}, "always reported"),
        ({"within": "20 s"}, "measure: {within"),
        ({"queue": "Erlang A"}, "needs 'patience'"),
    ],
)
def test_one_short_message_says_how(keys, words):
    (message,) = refusal({key: value for key, value in (PLAIN | keys).items() if value is not None}).splitlines()
    assert words in message
    assert message.count(",") < 8


def test_machines_that_fail_are_a_population_where_nothing_else_arrives():
    message = refusal({"queue": "M/M/2", "machines": 20, "mtbf": "40 h", "mttr": "3 h"})
    assert re.findall(r"did you mean '(\w+)'", message) == ["population", "arrival", "service"]


def test_the_keys_of_listed_stations_are_checked_in_the_same_pass():
    message = refusal({"stations": [{"name": "cut", "arrival": "1/h", "cycle_time": "5 min"}]})
    assert "must be a mapping" in message
    assert "did you mean 'service'" in message


def test_targets_are_checked_even_without_a_queue():
    lines = refusal({"volume": "200/h", "aht": "3 min", "agents": 14, "targets": ["service_level >= 80%"]}).splitlines()
    assert len(lines) == 5


@pytest.mark.parametrize(
    ("name", "notation", "keys"),
    [
        ("erlang-c", "M/M/c", {}),
        ("Erlang B", "M/M/c/c", {}),
        ("ERLANG A", "M/M/c", {"patience": "2 min"}),
        ("Bernoulli", "Geo/Geo/c", {"frame": "1 s"}),
    ],
)
def test_a_model_by_name_is_its_notation(name, notation, keys):
    assert qspec.run(PLAIN | keys | {"queue": name}).equals(qspec.run(PLAIN | keys | {"queue": notation}))


def test_bernoulli_has_one_server_unless_told():
    spec = {"queue": "Bernoulli", "arrival": "10/h", "service": "3 min", "frame": "1 s"}
    assert qspec.run(spec).utilization[0] == pytest.approx(0.5)
