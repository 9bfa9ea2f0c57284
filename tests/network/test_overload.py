"""What an overloaded station does to the rows around it."""

from math import inf

import numpy as np
import pytest

import qspec
from tests.network.oracles import two_stations
from tests.network.support import cells, closed, row, run, shared, tandem


def test_stations_before_it_keep_their_numbers_and_those_after_get_what_it_serves():
    table = run(tandem(4, 0.1, 1 / 3, 0.2), measure={"percentiles": [95], "within": 1})
    assert table["status"].tolist() == ["ok", "unstable", "unstable", "unstable"]
    assert table["throughput"].tolist() == pytest.approx([4, 3, 3, 3])
    assert table["utilization"][:3].tolist() == pytest.approx([0.4, 1, 0.6])
    assert table["offered_load"][:3].tolist() == pytest.approx([0.4, 4 / 3, 0.8])
    assert table["W"].tolist() == pytest.approx([1 / 6, inf, inf, inf])
    assert table["W_p95"].tolist() == pytest.approx([np.log(20) / 6, inf, inf, inf])
    assert cells(table, "s1")["service_level"] == 0
    assert cells(table)["bottleneck"] == "s1"
    assert all("s1 is overloaded: it takes 2 servers" in note for note in table["note"][1:])


def test_feedback_carries_only_what_is_served():
    table = run(tandem(2, 0.1, {"service": {"mean": 1 / 3}, "next": {"s0": 0.5}}))
    assert set(table["status"]) == {"unstable"}
    assert table["throughput"].tolist() == pytest.approx([3.5, 3, 1.5])


@pytest.mark.parametrize("again", [0.7, 0.9, 0.99])
def test_a_load_of_exactly_the_servers_is_unstable_despite_rounding(again):
    assert (
        cells(run(tandem(round(1 - again, 2), {"service": {"mean": 1}, "next": {"s0": again}})))["status"] == "unstable"
    )


def test_general_service_at_and_after_it_needs_no_simulation():
    lognormal = {"service": {"mean": 2, "dist": "lognormal", "scv": 3}}
    table = run(tandem(1, 0.5, lognormal, lognormal | {"servers": 3}))
    assert set(table["method"]) == {"exact"}
    assert table["L"].tolist() == pytest.approx([1, inf, inf, inf])


def test_classes_share_it_by_their_arrivals_and_others_are_untouched():
    table = run(shared([1.0, 3.0, 0.5], [[1, 0], [1 / 3, 0], [0, 1]], [1, 1]), method="exact")
    assert [cells(table, "all", name)["throughput"] for name in ("c0", "c1", "all")] == pytest.approx([0.5, 1.5, 2.5])
    assert cells(table, "all", "c0")["status"] == "unstable"
    untouched = cells(table, "all", "c2")
    assert (untouched["status"], untouched["W"], untouched["bottleneck"]) == ("ok", pytest.approx(2), "s1")


def test_an_open_overload_starves_only_the_closed_classes_that_meet_it():
    table = run(shared([2.0, 3, 4], [[1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 2]], [1, 1, 1, 2]))
    starved = cells(table, "all", "c1")
    assert (starved["status"], starved["throughput"], starved["L"], starved["W"]) == ("unstable", 0, 3, inf)
    assert cells(table, "all", "c2")["throughput"] == pytest.approx(two_stations(4, (1, 2), (1, 2))[0])


def test_no_servers_suffice_only_for_no_customers():
    sweep = {"stations.s0.arrival.rate": [0, 1], "stations.s1.servers": [0, 1]}
    whole = row(run(tandem(1, 0.5, 0.5), sweep=sweep))
    assert whole["status"].tolist() == ["ok", "ok", "unstable", "ok"]
    assert whole["throughput"].tolist() == [0, 0, 0, 1]
    whole = row(run(closed(1, (1, 1), (1, 1)), sweep={"population": [0, 1], "stations.s1.servers": [0, 1]}))
    assert whole["status"].tolist() == ["ok", "ok", "unstable", "ok"]
    assert whole["throughput"].tolist() == pytest.approx([0, 0, 0, 0.5])


def test_each_point_names_the_servers_it_needs():
    notes = row(run(tandem(1, 1, 0.1), sweep={"stations.s0.arrival.rate": [1.5, 7, 12]}))["note"]
    assert "2 servers" in notes[0]
    assert "8 servers" in notes[1]
    assert "s0 is overloaded: it takes 13 servers" in notes[2]
    assert "s1 is overloaded: it takes 2 servers" in notes[2]


def test_a_network_given_by_visits_moves_at_the_pace_of_its_slowest_station():
    stations = {"a": {"service": {"mean": 0.1}, "visits": 1}, "b": {"service": {"mean": 1}, "visits": 4}}
    table = run({"arrival": {"rate": 1}, "stations": stations})
    assert table["throughput"].tolist() == pytest.approx([0.25, 1, 0.25])


def test_a_paced_line_at_exactly_full_load_is_not_called_overloaded():
    fixed = {"mean": 1, "dist": "deterministic"}
    with pytest.raises(qspec.SpecError):
        run(tandem(fixed, {"service": fixed}, {"service": fixed}), method="exact")
    assert cells(run(tandem(fixed, {"service": fixed | {"mean": 1.1}}), method="exact"))["status"] == "unstable"
