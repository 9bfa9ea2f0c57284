import numpy as np
import pandas as pd
import pytest

import qspec
from qspec.spec import study
from tests.support import MM1, cli, erlang_c, write

MMC = {"queue": "M/M/c", "arrival": "30/h", "service": "1 min"}


def test_the_first_key_varies_slowest_and_inputs_come_first():
    table = qspec.run(MMC | {"sweep": {"servers": [2, 1], "arrival.rate": ["6/h", "12/h", "18/h"]}})
    assert list(table.columns[:3]) == ["servers", "arrival.rate", "status"]
    assert table.iloc[:, :2].to_numpy().tolist() == [[c, rate] for c in (2, 1) for rate in (0.1, 0.2, 0.3)]
    assert list(table.p_wait) == pytest.approx([erlang_c(c, rate) for c in (2, 1) for rate in (0.1, 0.2, 0.3)])


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ({"from": 0.1, "to": 0.7, "step": 0.1}, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ({"from": 3, "to": 1, "step": -1}, [3, 2, 1]),
        ({"from": "30 s", "to": "90 s", "count": 3}, [0.5, 1, 1.5]),
        ({"from": 1, "to": 1000, "count": 4, "scale": "log"}, [1, 10, 100, 1000]),
    ],
)
def test_ranges_include_their_ends_and_do_not_drift(written, values):
    assert list(qspec.run(MM1 | {"time_unit": "min", "sweep": {"service.mean": written}})["service.mean"]) == values


def test_the_notation_can_be_swept():
    table = qspec.run(MM1 | {"sweep": {"queue": ["M/M/1", "M/D/1", "M/E2/1"]}})
    assert list(table.Wq) == pytest.approx([1, 0.5, 0.75])


def test_a_swept_rate_replaces_the_mean_and_keeps_the_shape():
    spec = MM1 | {"queue": "M/G/1", "service": {"mean": "9 min", "scv": 3}, "sweep": {"service.rate": ["1/min"]}}
    assert qspec.run(spec | {"time_unit": "min"}).Wq[0] == pytest.approx(2)


def test_scenarios_cross_with_the_sweep():
    scenarios = [{"name": "calm"}, {"name": "peak", "arrival.rate": "45/h"}]
    table = qspec.run(MMC | {"scenarios": scenarios, "sweep": {"servers": [1, 2]}})
    assert list(table.scenario) == ["calm", "calm", "peak", "peak"]
    assert list(table.utilization) == pytest.approx([0.5, 0.25, 0.75, 0.375])


def test_values_that_do_not_go_together_cost_only_their_rows():
    table = qspec.run(MMC | {"capacity": 2, "sweep": {"servers": [1, 3, 2]}})
    assert list(table.status) == ["ok", "invalid", "ok"]
    assert np.isnan(table.L[1])


def test_a_bad_cell_costs_only_its_row_and_other_columns_are_carried(tmp_path):
    write(tmp_path / "f.csv", "Hour;Calls;status\n08:00;15;=1+1\n09:00;many;b\n10:00;22,5;c\n")
    text = """\
        queue: M/M/1
        service: 1 min
        scenarios: {file: f.csv, columns: {arrival.rate: {column: calls, unit: /30min}}}
    """
    result = cli("run", write(tmp_path / "a.yaml", text), "-o", tmp_path)
    table = pd.read_csv(tmp_path / "a.csv")
    assert (result.exit_code, list(table.status)) == (2, ["ok", "invalid", "ok"])
    assert list(table.utilization[::2]) == [0.5, 0.75]
    assert list(table["table.status"]) == ["'=1+1", "b", "c"]
    assert table.note[1].startswith("f.csv:3:2")


def test_a_row_that_no_solver_takes_is_located_and_bad_rows_are_never_dropped(tmp_path):
    spec = MMC | {"queue": "M/D/c", "scenarios": {"file": tmp_path / "t.csv", "columns": {"servers": "n"}}}
    write(tmp_path / "t.csv", "n\n2\n2.5\n")
    assert "t.csv:3:1" in qspec.run(spec).note[1]
    write(tmp_path / "t.csv", "n\nfew\n")
    assert list(qspec.run(spec).status) == ["invalid"]


def test_a_scenario_never_shows_a_value_that_it_overrides():
    table = qspec.run(MM1 | {"scenarios": [{"arrival": {"mean": "3 min"}}, {"arrival.rate": "6/h"}]})
    assert (table.arrival[1], table["arrival.rate"][1]) == ("", 0.1)


def test_a_scenario_shows_no_default_of_a_feature_that_it_lacks():
    table = qspec.run(MM1 | {"scenarios": [{"name": "plain"}, {"lines.join": "random", "capacity": 5}]})
    assert (list(table["lines.join"]), list(table.capacity)) == (["", "random"], [np.inf, 5])


def test_an_interval_without_arrivals_needs_no_service_time():
    intervals = [{"arrival.rate": "20/h", "service.mean": "1 min"}, {"arrival.rate": "0/h"}]
    assert list(qspec.run({"queue": "M/M/1", "timeline": "1 h", "scenarios": intervals}).status) == ["ok", "ok"]


def test_infinitely_many_servers_have_no_utilization_and_meet_any_ceiling_on_it():
    table = qspec.run(MMC | {"sweep": {"servers": [1, "inf"]}, "targets": ["utilization <= 40%"]})
    assert (list(table.utilization.isna()), list(table.meets_targets)) == ([False, True], [False, True])


def test_a_sweep_in_batches_that_spill_to_disk_is_the_same_table(tmp_path, monkeypatch):
    text = "queue: M/M/c\nservice: 1 s\nsweep: {servers: [1, 2, 3], arrival.rate: {from: 0/s, to: 4/s, count: 50}}"
    path, formats = write(tmp_path / "a.yaml", text), ("--format", "csv,json,parquet")
    cli("run", path, "-o", tmp_path / "whole", *formats)
    monkeypatch.setattr(study, "_ROWS_AT_ONCE", 7)
    monkeypatch.setattr("qspec.results.results._CELLS_IN_MEMORY", 300)
    cli("run", path, "-o", tmp_path / "pieces", *formats)
    for name in ("a.csv", "a.json"):
        assert (tmp_path / "pieces" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    pd.testing.assert_frame_equal(*(pd.read_parquet(tmp_path / one / "a.parquet") for one in ("whole", "pieces")))
