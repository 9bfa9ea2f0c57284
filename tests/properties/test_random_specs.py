"""What holds of any spec, whichever solver it reaches."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st

import qspec
from qspec.model import metrics
from qspec.model.metrics import Dimension
from qspec.model.solution import Method
from qspec.solvers.table import solvers
from tests.properties.specs import specs, stations, studies
from tests.support import cli, routing_to


def solved(spec):
    """None if the spec is refused."""
    try:
        return qspec.run(spec)
    except qspec.SpecError:
        return None


def metric_columns(table, *dimensions):
    found = ((name, metrics.metric(name)) for name in table.columns)
    return [name for name, metric in found if metric and (metric.dimension in dimensions or not dimensions)]


def assert_same_metrics(first, second, tolerance):
    for name in set(metric_columns(first)) & set(metric_columns(second)):
        both = first[name].notna().to_numpy() & second[name].notna().to_numpy()
        ours, theirs = first[name].to_numpy(float)[both], second[name].to_numpy(float)[both]
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance * 1e-3, err_msg=name)


@given(studies())
def test_a_spec_ends_in_a_report_or_a_located_refusal(tmp_path_factory, spec):
    path = tmp_path_factory.mktemp("spec") / "a.yaml"
    path.write_text(yaml.safe_dump(spec, sort_keys=False))
    result = cli("run", path, "-o", path.parent, "--jobs", 1, "--format", "csv,md,html")
    assert result.exit_code in (0, 2), result.output
    lines = [line for line in result.stderr.splitlines() if "warning: " not in line]
    located = [line.startswith(f"{path}:") and line.split(":")[1].isdigit() for line in lines]
    if result.exit_code and not path.with_suffix(".csv").exists():
        assert set(located) == {True}
        return
    table = pd.read_csv(path.with_suffix(".csv"))
    is_invalid = table.status == "invalid"
    assert is_invalid.any() == any(located) == bool(result.exit_code)
    assert table.method[~is_invalid].isin(["exact", "approximate", "simulated"]).all()
    assert "nan" not in path.with_suffix(".md").read_text().lower().split()


@given(specs())
def test_shares_lie_between_zero_and_one_and_nothing_is_negative(spec):
    table = solved(spec)
    assume(table is not None)
    assert not (table[metric_columns(table)] < 0).any(axis=None)
    shares = [name for name in metric_columns(table, Dimension.SHARE) if not name.endswith("_ci")]
    assert not (table[shares] > 1 + 1e-12).any(axis=None)
    assert table.note[table.status != "ok"].str.len().gt(0).all() if "note" in table else (table.status == "ok").all()


@given(specs())
def test_littles_law_holds(spec):
    text = yaml.safe_dump(spec)
    # Where joiners leave unserved, or time is counted in frames, throughput is not the rate that the law needs.
    assume(not any(word in text for word in ("transient", "patience", "retrial", "blocking", "cancel")))
    table = solved(spec)
    assume(table is not None and {"W", "throughput"} <= set(table.columns))
    if "stations" in spec and ("balking" in text or ("capacity" in text and ("fork" in text or "shards" in text))):
        # One who balks later on, or loses a task, has spent time in the network but is no part of its throughput.
        table = table[table.station != "all"]
    rows = table[(table.status == "ok") & np.isfinite(table.L * table.W)].fillna({"L_ci": 0, "W_ci": 0})
    noise = rows.get("L_ci", 0) + rows.throughput * rows.get("W_ci", 0) + rows.W * rows.get("throughput_ci", 0)
    error = (rows.L - rows.throughput * rows.W).abs()
    assert (error <= 1e-6 * rows.L + 2 * np.nan_to_num(noise)).all()


@given(specs())
def test_another_time_unit_changes_only_the_scale(spec):
    in_seconds, in_minutes = solved(spec), solved(spec | {"time_unit": "min"})
    assert (in_seconds is None) == (in_minutes is None)
    assume(in_seconds is not None)
    assert list(in_seconds.solver) == list(in_minutes.solver)
    # Rounding may break a simulation's ties the other way, after which it is another run.
    assume("simulated" not in set(in_seconds.method))
    assert list(in_seconds.status) == list(in_minutes.status)
    in_minutes[metric_columns(in_minutes, Dimension.TIME)] *= 60
    in_minutes[metric_columns(in_minutes, Dimension.RATE)] /= 60
    assert list(in_seconds.columns) == list(in_minutes.columns)
    assert_same_metrics(in_seconds, in_minutes, 1e-6)


@given(specs())
def test_a_row_of_a_sweep_equals_the_point_alone(spec):
    holder = spec["stations"]["a"] if "stations" in spec else spec
    path, servers = "stations.a.servers" if "stations" in spec else "servers", holder.get("servers", 1)
    assume(servers != "inf")
    alone, swept = solved(spec), solved(spec | {"sweep": {path: [servers + 1, servers, servers + 2]}})
    assume(alone is not None and swept is not None)
    rows = swept[swept[path] == servers].reset_index(drop=True)
    for name in ("status", "method", "solver"):
        assert list(rows[name]) == list(alone[name])
    assert set(metric_columns(alone.dropna(axis=1, how="all"))) == set(metric_columns(rows.dropna(axis=1, how="all")))
    assert_same_metrics(alone, rows, 1e-9)


@given(specs())
def test_any_two_exact_solvers_that_apply_agree(spec):
    spec = spec | {"method": "exact"}
    first = solved(spec)
    assume(first is not None)
    passed_over, table = set(), first
    while table is not None:
        assert_same_metrics(first[first.status == "ok"], table[first.status == "ok"], 2e-5)
        assert list(table.status) == list(first.status)
        passed_over |= set(table.solver)
        others = [one for one in solvers() if one.name not in passed_over and one.method is Method.EXACT]
        with routing_to(others):
            table = solved(spec)


_KEYS_THAT_MATTER = {
    "capacity": lambda spec: spec["servers"],
    "patience": lambda spec: {"dist": "exponential", "mean": "0.02 s"},
    "balking": lambda spec: {"join": [0.5]},
    "batch": lambda spec: {"size": 3},
    "vacation": lambda spec: {"duration": spec["service"]},
    "population": lambda spec: 1,
}


@pytest.mark.parametrize("key", _KEYS_THAT_MATTER)
@given(data=st.data())
def test_a_key_is_refused_or_changes_the_result(key, data):
    spec = data.draw(stations()) | {"simulation": {"precision": "20%", "max_customers": 20_000}}
    assume(spec["servers"] != "inf" and not {key, "transient", "retrial", "population", "capacity"} & set(spec))
    before, after = solved(spec), solved(spec | {key: _KEYS_THAT_MATTER[key](spec)})
    assume(before is not None and after is not None and (before.status == "ok").all())
    # A key needs customers to act on. For capacity those are the ones who find all servers busy.
    waits_beside_idle_servers = "vacation" in spec or spec.get("lines", {}).get("join", "shortest") != "shortest"
    assume((before.Wq > 1e-3 * before.W).all() and not (key == "capacity" and waits_beside_idle_servers))
    assert not np.allclose(before.L, after.L, rtol=1e-12, atol=0)
