"""`regimes`, `dist: map`, `demand` and Erlangs: the rates that they give, and the faults that they draw."""

import pytest

import qspec
from tests.bursty.references import MAP, REGIMES
from tests.support import cli, refusal, write

STATION = {"queue": "G/M/20", "service": {"mean": 1}}
PLAIN = {"dist": "exponential", "rate": 2}


def loads(spec):
    return qspec.run(spec).offered_load.dropna().tolist()


def bursts(**changes):
    return STATION | {
        "arrival": {"regimes": {name: REGIMES.get(name, {}) | changes.get(name, {}) for name in REGIMES | changes}}
    }


def test_next_sets_the_share_of_time_in_each_regime():
    # Of ten turns, five are calm, four a burst and one a storm.
    spec = bursts(calm={"next": {"burst": 0.8, "storm": 0.2}}, burst={"next": "calm"}, storm={"rate": 10, "lasts": 2})
    assert loads(spec) == pytest.approx([(40 * 1 + 8 * 5 + 2 * 10) / 50])
    sweep = {"arrival.regimes.storm.rate": [0, 20], "arrival.regimes.storm.lasts": [2, 52]}
    assert loads(spec | {"sweep": sweep}) == pytest.approx([80 / 50, 80 / 100, 120 / 50, 1120 / 100])


def test_a_rate_or_demand_scales_the_regimes_and_leaves_their_lengths():
    small = {"queue": "MMPP/M/6"}
    expected = qspec.run(bursts(calm={"rate": 2}, burst={"rate": 10}) | small).Wq[0]
    for change in ({"demand": 2}, {"arrival": {"regimes": REGIMES, "rate": 3.6}}, {"sweep": {"arrival.rate": [3.6]}}):
        assert qspec.run(bursts() | small | change).Wq[0] == pytest.approx(expected)


def test_demand_multiplies_both_matrices_of_a_map():
    doubled = {name: [[2 * rate for rate in row] for row in matrix] for name, matrix in MAP.items()}
    spec = STATION | {"queue": "MAP/M/4"}
    assert qspec.run(spec | {"arrival": MAP, "demand": 2}).Wq[0] == pytest.approx(
        qspec.run(spec | {"arrival": doubled}).Wq[0]
    )


def test_demand_reaches_classes_networks_tables_and_traces(tmp_path):
    classes = {"a": {"arrival": PLAIN}, "b": {"arrival": PLAIN}}
    assert loads(STATION | {"classes": classes, "demand": "150%"}) == pytest.approx([3, 3, 6])
    node = {"service": {"mean": 0.1}}
    assert loads({"stations": {"a": node | {"arrival": PLAIN}}, "demand": 2})[0] == pytest.approx(0.4)
    assert loads({"stations": {"a": node | {"visits": 2}}, "arrival": PLAIN, "demand": 2})[0] == pytest.approx(0.8)
    table = write(tmp_path / "t.csv", "rate,growth\n2,110%\n4,0\n3,2\n")
    scenarios = {"file": table, "columns": {"arrival.rate": "rate", "demand": "growth"}}
    assert loads(STATION | {"queue": "M/M/20", "scenarios": scenarios}) == pytest.approx([2.2, 0, 6])
    trace = {"trace": {"file": write(tmp_path / "log.csv", "at\n0\n2\n4\n"), "column": "at"}}
    replay = {"queue": "G/D/1", "arrival": trace, "service": {"mean": 2}, "sweep": {"demand": [1, 2]}}
    assert qspec.run(replay).Wq.tolist() == pytest.approx([0, 1])


def test_explain_gives_the_regimes_at_the_demand_that_is_set(tmp_path):
    text = "queue: MMPP/M/9\nservice: 1 s\n"
    text += "arrival: {regimes: {calm: {rate: 1/s, lasts: 9 s}, burst: {rate: 6/s, lasts: 1 s}}}"
    output = " ".join(cli("explain", write(tmp_path / "a.yaml", text), "--set", "demand=200%").output.split())
    assert "burst: 12/s for 1 s on average, 10% of the time" in output
    assert "200%" in output


@pytest.mark.parametrize(
    "keys",
    [
        {"arrival": "8 Erlangs"},
        {"arrival": "8 erl", "service": "3 min"},
        {"arrival": "4 Erlangs", "demand": 2, "service": {"mean": 7}, "batch": {"size": 3}},
        {"arrival": {"rate": "8 Erlangs", "dist": "erlang", "stages": 2}, "service": "3 min", "queue": "G/M/9"},
        {"arrival": {"erlangs": 8, "regimes": REGIMES}, "queue": "MMPP/M/9"},
        {"arrival": "1/h", "service": "3 min", "sweep": {"arrival.rate": ["8 Erlangs"]}},
        {"sweep": {"arrival": {"from": "8 Erlangs", "to": "9 Erlangs", "step": "2 Erlangs"}}},
        {"classes": {"a": {"arrival": "3 Erlangs"}, "b": {"arrival": "5 Erlangs"}}, "service": "3 min"},
    ],
)
def test_erlangs_give_the_offered_load(keys):
    assert loads({"queue": "M/M/9"} | keys)[-1] == pytest.approx(8)


def test_erlangs_in_a_table_and_a_network(tmp_path):
    columns = {"arrival": {"column": "load", "unit": "Erlangs"}, "service.mean": "aht"}
    scenarios = {"file": write(tmp_path / "t.csv", "load,aht\n2,30 s\n0,0 s\n3,1 min\n"), "columns": columns}
    assert qspec.run(
        {"queue": "M/M/9", "time_unit": "min", "scenarios": scenarios}
    ).throughput.tolist() == pytest.approx([4, 0, 3])
    assert loads({"stations": {"a": {"arrival": "3 Erlangs", "service": "9 s", "servers": 4}}})[0] == pytest.approx(3)


STORM = {"rate": 9, "lasts": 1}
CLOSED = {"stations": {"a": {"service": "1 s", "next": "a"}}, "population": 2}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (bursts(burst={"next": "burst"}), "regimes.burst: 'burst' can't be left"),
        (bursts(burst={"next": "calm"}, storm=STORM), "regimes.storm: 'storm' can't be reached"),
        (bursts(storm=STORM | {"next": "burst"}), "'burst' never leads back to 'calm'"),
        (bursts(burst={"next": "clam"}), "did you mean 'calm'"),
        (bursts(burst={"next": {"calm": 0.5}}), "add up to 0.5"),
        (bursts(storm={"rate": 1}), "'lasts' is missing"),
        (bursts() | {"sweep": {"arrival.regimes.brust.rate": [1]}}, "there is no regime 'brust'"),
        (bursts() | {"queue": "M/M/9"}, "contradict the notation"),
        (bursts() | {"population": 5}, "finite population"),
        (bursts() | {"frame": 0.01}, "a frame needs geometric"),
        (STATION | {"arrival": {"regimes": {"only": STORM}}}, "a single regime"),
        (STATION | {"arrival": {"regimes": REGIMES, "scv": 2}}, "means nothing beside 'regimes'"),
        (STATION | {"arrival": {"rate": 1}, "queue": "MMPP/M/2"}, "'regimes' is missing"),
        (STATION | {"arrival": PLAIN, "queue": "M/MAP/2"}, "MAP describes arrivals"),
        (STATION | {"arrival": MAP, "queue": "MMPP/M/9"}, "contradict the notation"),
        (STATION | {"arrival": PLAIN, "patience": MAP}, "only arrivals can"),
        (STATION | {"arrival": {"d0": [[-1, 0], [0, -2]], "d1": [[1, 0], [0, 2]]}}, "phase 1 never leads to phase 2"),
        (STATION | {"arrival": {"d0": [[-1, 1], [1, -1]], "d1": [[0, 0], [0, 0]]}}, "nobody arrives"),
        (STATION | {"arrival": {"d0": [[-1, 1], [1, -1]], "d1": [[1]]}}, "must be square"),
        (STATION | {"arrival": {"d0": [[-2]], "d1": [[1]]}}, "row 1 of d0 + d1 adds up to -1"),
        (CLOSED | {"demand": 2}, "demand: means nothing in a closed network"),
        ({"little": {"L": 2, "W": 1}, "demand": 2}, "demand: means nothing"),
        ({"birth_death": {"births": [1], "deaths": [2]}, "demand": 2}, "demand: means nothing"),
        ({"queue": "M/M/9", "arrival": "8 Erlangs", "measure": {"within": "20 s"}}, "'service' is missing"),
        ({"queue": "M/M/9", "arrival": "8 Erlangs", "population": 20}, "for each idle customer"),
        ({"queue": "M/M/9", "arrival": "8/h", "service": "8 Erlangs"}, "only arrivals can be given in Erlangs"),
        ({"stations": {"a": {"service": "1 s", "visits": 1}}, "arrival": "1 Erlang"}, "Erlangs fix no rate"),
    ],
)
def test_a_fault_is_named(spec, message):
    assert message in refusal(spec)
