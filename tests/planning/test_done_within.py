"""`measure.done_within` and `p_done`. `tests/comparison` also holds each exact solver's against the simulator."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import qspec
from tests.support import refusal

LOGNORMAL = {"dist": "lognormal", "mean": 1, "scv": 0.5}
TANDEM = {"a": {"arrival": {"rate": 1}, "service": {"rate": 3}, "next": "b"}, "b": {"service": {"rate": 2}}}


def station(queue, rate, **more):
    return {"queue": queue, "arrival": {"rate": rate}, "service": {"mean": 1}, **more}


def done(spec, time, **more):
    return qspec.run(spec | {"measure": {"done_within": time}, **more})


def tagged_generator(servers, abandonment, size):
    """Over the number ahead, and then "done", for a service rate of 1."""
    generator, ahead = np.zeros((size + 1, size + 1)), np.arange(size)
    generator[ahead[1:], ahead[:-1]] = (np.minimum(ahead, servers) + abandonment * np.maximum(ahead - servers, 0))[1:]
    generator[ahead, size] = ahead < servers
    return generator - np.diag(generator.sum(axis=1) + np.append(abandonment * (ahead >= servers), 0))


def station_generator(rate, servers, abandonment, capacity):
    present = np.arange(1, capacity + 1)
    deaths = np.minimum(present, servers) + abandonment * np.maximum(present - servers, 0)
    generator = np.diag(np.full(capacity, float(rate)), 1) + np.diag(deaths, -1)
    return generator - np.diag(generator.sum(axis=1))


@pytest.mark.parametrize(
    ("more", "solver"),
    [
        ({}, "erlang-c"),
        ({"capacity": 3}, "erlang-b"),
        ({"capacity": 7}, "birth-death"),
        ({"patience": {"mean": 2}}, "erlang-a"),
        ({"patience": {"mean": 2}, "capacity": 7}, "birth-death"),
    ],
)
def test_markovian_stations_against_a_dense_chain(more, solver):
    capacity, abandonment = more.get("capacity", 90), 0.5 * ("patience" in more)
    found = linalg.null_space(station_generator(2, 3, abandonment, capacity).T)[:, 0]
    expected = found[:-1] @ linalg.expm(1.7 * tagged_generator(3, abandonment, capacity))[:-1, -1] / found.sum()
    row = done(station("M/M/3", 2, **more), 1.7).iloc[0]
    assert (row.solver, row.p_done) == (solver, pytest.approx(expected, rel=1e-9))


@pytest.mark.parametrize("allowed", [0.4, 1, 2.3])
def test_a_timeline_against_dense_chains(allowed):
    hours, capacity = [(2, 3), (6, 1), (3, 0), (1, 4)], 12
    stations = [station_generator(rate, servers, 0.25, capacity) for rate, servers in hours]
    tagged = [tagged_generator(servers, 0.25, capacity) for _, servers in hours]

    def share(time, hour, start):
        state = np.append((start @ linalg.expm(stations[hour] * (time - hour)))[:-1], 0)
        for later in range(hour, 4):
            end = time + allowed if later == 3 else min(time + allowed, later + 1)
            state = state @ linalg.expm(tagged[later] * max(end - max(time, later), 0))
        return state[-1]

    start, expected = np.eye(capacity + 1)[0], []
    for hour in range(4):
        expected.append(integrate.quad(share, hour, hour + 1, (hour, start), points=[hour + 1 - allowed % 1])[0])
        start = start @ linalg.expm(stations[hour])
    scenarios = [{"arrival.rate": rate, "servers": servers} for rate, servers in hours]
    table = done(station("M/M/c", 1, capacity=capacity, patience={"mean": 4}), allowed, timeline=1, scenarios=scenarios)
    assert set(table.method) == {"exact"}
    assert list(table.p_done) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "spec",
    [
        station("M/G/1", 0.7, service=LOGNORMAL),
        station("M/D/3", 2.5),
        station("E2/E3/2", 1.5),
        station("M/G/inf", 2, service=LOGNORMAL),
        station("M/G/4", 3.3, service={"mean": 1, "scv": 0.6}),
        {"stations": TANDEM},
    ],
)
def test_it_inverts_the_percentile_where_nobody_is_lost(spec):
    first = qspec.run(spec | {"measure": {"percentiles": [80]}}).iloc[-1]
    second = done(spec, float(first.W_p80)).iloc[-1]
    assert (second.solver, second.p_done) == (first.solver, pytest.approx(0.8, abs=1e-5))


def test_those_turned_away_are_misses_whatever_the_service():
    sigma = np.sqrt(np.log(1.5))
    row = done(station("M/G/1/1", 1, service=LOGNORMAL), 2).iloc[0]
    assert row.p_done == pytest.approx(stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2)).cdf(2) / 2)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_tandem_takes_the_sum_of_two_exponential_times(method):
    table = done({"stations": TANDEM}, 1, method=method)
    expected = [1 - np.exp(-2), 1 - np.exp(-1), (1 - np.exp(-1)) ** 2]
    assert (abs(table.p_done - expected) < 2 * table.get("p_done_ci", 1e-7)).all()


def test_a_networks_total_counts_those_lost_at_the_door_and_on_the_way():
    stations = {name: one | {"capacity": 1} for name, one in TANDEM.items()}
    whole = done({"stations": stations}, 1000).iloc[-1]
    assert whole.p_done == pytest.approx(whole.throughput, abs=2 * (whole.p_done_ci + whole.throughput_ci))
    assert whole.p_done < 0.7


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_service_that_ends_just_in_time_counts(method):
    spec = station("M/D/inf", 1, service={"mean": 0.3}, method=method, sweep={"measure.done_within": [0.299, 0.3]})
    assert list(qspec.run(spec).p_done) == [0, 1]


def test_overload_and_no_arrivals():
    assert list(done(station("M/M/2", 1), 3, sweep={"arrival.rate": [0, 2]}).p_done) == [1, 0]


def test_staffing_to_it():
    spec = station("M/M/c", 5.2, targets=["p_done >= 95%"])
    swept = done(spec, 4, sweep={"servers": [6, 7]})
    assert list(swept.meets_targets) == [False, True]
    assert done(spec, 4, solve="servers").servers[0] == 7


def test_a_target_needs_the_time():
    assert "done_within" in refusal(station("M/M/2", 1, targets=["p_done >= 95%"]))
