"""Birth-death chains, Little's law, stations without arrivals and overload, from their specs."""

import numpy as np
import pytest
from scipy.linalg import expm, null_space

import qspec

BIRTHS, DEATHS = [3, 0.5, 2, 1], [1, 4, 0.25, 2]


def row(**spec):
    return qspec.run(spec).iloc[0]


def generator(repeat_last):
    extra = 80 * repeat_last
    matrix = np.diag(BIRTHS + BIRTHS[-1:] * extra, 1) + np.diag(DEATHS + DEATHS[-1:] * extra, -1)
    return matrix - np.diag(matrix.sum(axis=1))


@pytest.mark.parametrize("repeat_last", [False, True])
@pytest.mark.parametrize("transient", [{}, {"transient": {"start": 3, "times": [1.7]}}])
def test_birth_death_chain(repeat_last, transient):
    matrix = generator(repeat_last)
    probabilities = expm(1.7 * matrix)[3] if transient else null_space(matrix.T)[:, 0]
    probabilities, n = probabilities / probabilities.sum(), np.arange(len(matrix))
    chain = {"births": BIRTHS, "deaths": DEATHS, "repeat_last": repeat_last}
    found = row(birth_death=chain, servers=2, measure={"states": 4}, **transient)
    expected = {
        "L": probabilities @ n,
        "Lq": probabilities @ np.maximum(n - 2, 0),
        "p0": probabilities[0],
        "p4": probabilities[4],
    }
    expected["throughput"] = probabilities[1:] @ np.diag(matrix, -1)
    if not transient:
        expected |= {"W": expected["L"] / expected["throughput"], "busy_period": (1 / probabilities[0] - 1) / BIRTHS[0]}
    assert dict(found[list(expected)]) == pytest.approx(expected, rel=1e-9)


def test_a_chain_is_stable_only_if_its_tail_falls_or_is_never_reached():
    def with_births(*births):
        return row(birth_death={"births": list(births), "deaths": [1, 1, 1], "repeat_last": True})

    assert with_births(0.1, 0.1, 1).status == "unstable"
    assert with_births(1, 0, 5)["L"] == pytest.approx(0.5)
    assert with_births(*[0.999999999] * 3)["L"] == pytest.approx(999_999_999, rel=1e-8)


@pytest.mark.parametrize("missing", ["L", "arrival", "W"])
def test_littles_law_gives_the_third(missing):
    given = {"L": 12, "arrival": "30/h", "W": "24 min"}
    del given[missing]
    found = row(little=given, time_unit="min")
    assert list(found[["L", "throughput", "W"]]) == pytest.approx([12, 0.5, 24])


@pytest.mark.parametrize("keys", [{}, {"patience": "1 min"}, {"capacity": 3}, {"frame": "1 s"}, {"servers": 0}])
def test_no_arrivals(keys):
    station = {"queue": "M/M/c", "servers": 2, "arrival": "0/h", "service": "3 min", "measure": {"within": "1 s"}}
    found = row(**station | keys)
    assert list(found[["status", "L", "Wq", "W", "service_level", "p_empty"]]) == ["ok", 0, 0, 3, 1, 1]


@pytest.mark.parametrize(
    ("servers", "arrival", "service"), [(3, "0.3/s", "10 s"), (7, "100/h", "4.2 min"), (1, "1/49 min", "49 min")]
)
def test_a_load_that_equals_the_servers_on_paper_is_unstable(servers, arrival, service):
    found = row(queue=f"M/M/{servers}", arrival=arrival, service=service)
    assert (found.status, found.Wq) == ("unstable", np.inf)
    assert f"{servers + 1} servers" in found.note


def test_balking_counts_only_those_who_would_join_a_long_line():
    found = row(queue="M/M/2", arrival={"rate": 10}, service={"rate": 1}, balking={"join": [1, 1, 0.35]})
    assert found.status == "unstable"
    assert "4 servers" in found.note


def test_fractional_servers_lie_between_whole_ones_and_only_in_erlang_b_and_c():
    station = {"arrival": {"rate": 8}, "service": {"rate": 1}, "sweep": {"servers": [9, 9.000001, 9.5, 10]}}
    for queue, metric in (("M/M/c", "p_wait"), ("M/M/c/c", "p_block")):
        values = qspec.run(station | {"queue": queue})[metric]
        assert values.is_monotonic_decreasing
        assert values[1] == pytest.approx(values[0], rel=1e-5)
    with_patience = qspec.run(station | {"queue": "M/M/c", "patience": {"mean": 1}})
    assert list(with_patience.status) == ["ok", "invalid", "invalid", "ok"]
