"""The servers' keys in refusals, searches and reports."""

import pytest

import qspec
from qspec.spec.builders.servers import REFUSED_BESIDE
from tests.simulation.support import station
from tests.support import ROOT, cli, refusal, write

SCALING = {"min": 2, "max": 9, "utilization": "60%", "every": 1, "cooldown": 5}
KEYS = {
    "pools": {"pools": {"a": {"servers": 2}}},
    "LCFS": {"discipline": "LCFS"},
    "SIRO": {"discipline": "SIRO"},
    "concurrency": {"concurrency": 2},
    "slowdown": {"concurrency": 1, "slowdown": [1, 2]},
    "bulk": {"bulk": {"max": 3}},
    "failures": {"failures": {"every": {"mean": 9}, "repair": {"mean": 1}}},
    "autoscale": {"autoscale": SCALING},
    "PS": {"discipline": "PS"},
    "jockeying": {"lines": {"jockeying": True}},
    "lines": {"lines": {"join": "random"}},
    "frame": {"frame": 0.1},
    "retrial": {"retrial": {"rate": 1}},
    "preemptive": {"preemptive": True},
    "vacation": {"vacation": {"threshold": 2}},
}


@pytest.mark.parametrize(("key", "other"), [(key, other) for key, some in REFUSED_BESIDE.items() for other in some])
def test_a_combination_that_is_not_modelled_is_refused_and_in_the_manual(key, other):
    servers = {} if {"autoscale", "pools"} & {key, other} else {"servers": 2}
    assert f"can't be combined with '{other}'" in refusal(station("M/M/c", 1, **servers, **KEYS[key], **KEYS[other]))
    refused = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8").partition("## Refused")[2]
    assert any(line.startswith(f"| `{key}`") and f"`{other}`" in line for line in refused.splitlines())


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (station("M/M/c", 1, autoscale=SCALING | {"min": 10}), "'min' is above 'max'"),
        (station("M/M/c", 1, autoscale=SCALING, servers=3), "sets the number of servers"),
        (station("M/M/3", 1, autoscale=SCALING), "fixes the servers"),
        (station("M/M/c/c", 1, autoscale=SCALING), "fixes the servers"),
        (station("M/M/c", 1, autoscale={"max": 3, "utilization": 0.5}), "this spec has no units"),
        (station("M/M/c", 1, autoscale={"every": 1, "cooldown": 1}), "'max' is missing"),
        (station("M/M/c", 1, autoscale=SCALING, shrinkage=0.3), "means nothing beside 'autoscale'"),
        (station("M/M/1", 1, bulk={"min": 4, "max": 3}), "'min' is above 'max'"),
        (station("M/M/1/3", 1, bulk={"min": 4, "max": 5}), "no service would ever start"),
        (station("M/M/1", 0.5, slowdown=[1, 2]), "without 'concurrency'"),
        (station("M/M/inf", 1, concurrency=2), "needs a finite number of servers"),
        (station("M/M/1", 0.5, failures={"every": {"mean": 3}}), "'repair' is missing"),
        (station("M/M/1", 0.5, failures={"every": {"mean": 0}, "repair": {"mean": 1}}), "above 0"),
        (station("M/M/1", 0.5, targets=["availability >= 99%"]), "'failures'"),
    ],
)
def test_impossible_input_is_refused(spec, words):
    assert words in refusal(spec)


@pytest.mark.parametrize("keys", [{"queue": "M/M/c/c", "servers": 2}, {"queue": "M/M/2/2"}])
def test_no_waiting_room_means_all_slots(keys):
    found = qspec.run(station("", 5, concurrency=3) | keys)["p_block"][0]
    assert found == pytest.approx(qspec.run(station("M/M/6/6", 5))["p_block"][0])


def test_a_capacity_below_the_slots_warns_and_counts_all_slots():
    with pytest.warns(qspec.SpecWarning, match="whole station"):
        row = qspec.run(station("M/M/2/4", 5, concurrency=3)).iloc[0]
    assert row["utilization"] == pytest.approx(row["L"] / 6)
    assert row["L"] == pytest.approx(qspec.run(station("M/M/4/4", 5))["L"][0])


def test_chat_agents_are_staffed_for_each_interval_of_a_forecast():
    spec = station("M/M/c", 1, concurrency=3, slowdown=[1, 1.2, 1.5], patience={"mean": 2}, measure={"within": 0.1})
    spec["targets"] = ["service_level >= 80%"]
    table = qspec.run(spec | {"scenarios": [{"arrival.rate": rate} for rate in (0, 4, 20)], "solve": "servers"})
    assert set(table["method"]) == {"exact"}
    assert table["servers"][0] == 0
    for rate, servers in zip(table["arrival.rate"][1:], table["servers"][1:], strict=True):
        around = qspec.run(spec | {"arrival": {"rate": rate}, "sweep": {"servers": [servers - 1, servers]}})
        assert list(around["meets_targets"].astype(str).str.lower()) == ["false", "true"]


def test_every_station_is_sized_beside_balancers_and_slots():
    web = {"arrival": {"rate": 10}, "service": {"mean": 1}, "concurrency": 4, "next": "db"}
    db = {"service": {"mean": 0.25}, "lines": {"join": "random"}}
    targets = ["stations.web.utilization <= 70%", "stations.db.W <= 0.58"]
    row = qspec.run({"stations": {"web": web, "db": db}, "targets": targets, "solve": "stations.*.servers"}).iloc[0]
    # Each of five random lines is M/M/1 with W = 0.5, and each of four has W = 0.67.
    assert (row["stations.web.servers"], row["stations.db.servers"]) == (4, 5)


def test_the_fewest_slots_are_found():
    row = qspec.run(station("M/M/3", 20, targets=["p_wait <= 30%"], solve="concurrency")).iloc[0]
    assert row["concurrency"] == 8


def test_the_lowest_limit_of_an_autoscaler_is_found():
    rule = {"utilization": "10%", "every": 1, "cooldown": 5}
    row = qspec.run(station("M/M/c", 3, autoscale=rule, targets=["Wq <= 0.25"], solve="autoscale.max")).iloc[0]
    # Erlang C gives a wait of 0.51 at four servers, and 0.12 at five.
    assert row["autoscale.max"] == 5


def test_explain_describes_the_servers(tmp_path):
    spec = """
        stations:
          web: {arrival: 9/s, service: 1 s, concurrency: 4, autoscale: {max: 9, utilization: 60%}, next: gpu}
          gpu: {service: 0.2 s, servers: 2, concurrency: 8, slowdown: {per_job: 2%}, lines: {join: two-choices},
                failures: {every: 1 h, repair: 1 min}, next: disk}
          disk: {service: 0.1 s, bulk: {max: 5}}
    """
    text = " ".join(cli("explain", write(tmp_path / "a.yaml", spec)).stdout.split())
    for words in ("target utilization 60%", "cooldown 5 min", "further one: 2%", "shorter of two", "keeps its line"):
        assert words in text
