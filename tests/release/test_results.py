"""The release's specs still give the release's tables.

This guards compatibility. It is no evidence of correctness, since the expected values are qspec's own output.
"""

import io
import json

import numpy as np
import pandas as pd
import pytest

import qspec
from tests.release.record import RESULTS, SPECS, invoke

STORED = sorted(RESULTS.iterdir())
# Files keep 12 significant digits. On another platform the last may round the other way: up to 1e-11 of the value.
LAST_DIGIT = 2e-11
# A probability that is computed as a difference carries the rounding error of numbers near 1.
NEAR_ZERO = 1e-15
# Two runs may differ by this many 95% half-widths of their difference. That is about 5 standard errors.
HALF_WIDTHS = 2.5


def with_infinities(row):
    return {name: np.inf if cell == "inf" else cell for name, cell in row.items()}


def read(content, suffix):
    if suffix == ".json":
        return pd.DataFrame(json.loads(content, object_hook=with_infinities))
    if suffix == ".parquet":
        return pd.read_parquet(io.BytesIO(content))
    return pd.read_csv(io.BytesIO(content))


def assert_same(old, new):
    for name in old:
        if pd.api.types.is_numeric_dtype(old[name]):
            actual, expected = new[name].astype(float), old[name].astype(float)
            np.testing.assert_allclose(actual, expected, rtol=LAST_DIGIT, atol=NEAR_ZERO, err_msg=name)
        else:
            assert cells(new[name]) == cells(old[name]), name


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


def assert_within_intervals(old, new):
    estimated = [name for name in old if f"{name}_ci" in old]
    assert estimated
    for name in estimated:
        allowed = HALF_WIDTHS * np.hypot(old[f"{name}_ci"], new[f"{name}_ci"]).fillna(0) + LAST_DIGIT * old[name].abs()
        agrees = ((new[name] - old[name]).abs() <= allowed) | (new[name].isna() & old[name].isna())
        assert agrees.all(), f"{name}: {list(old[name])} became {list(new[name])}"


def assert_compatible(old, new):
    assert [name for name in new if name in old] == list(old)
    assert len(new) == len(old)
    assert_same(old.iloc[:, : old.columns.get_loc("status")], new)
    exact, simulated = old.method == "exact", old.method == "simulated"
    assert_same(old[exact].drop(columns="note", errors="ignore"), new[exact])
    if simulated.any():
        assert_same(old.loc[simulated, ["status", "method", "solver"]], new[simulated])
        assert_within_intervals(old[simulated], new[simulated])


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_a_released_spec_gives_the_released_table(stored):
    result = invoke("run", SPECS / f"{stored.stem}.yaml", "-o", "-", "--format", stored.suffix[1:], "--jobs", 1)
    assert result.exit_code == 0, result.stderr
    assert_compatible(read(stored.read_bytes(), stored.suffix), read(result.stdout_bytes, stored.suffix))


@pytest.mark.parametrize("name", ["scanner-priorities", "support-line"])
def test_the_python_function_gives_the_released_table(name):
    assert_compatible(pd.read_parquet(RESULTS / f"{name}.parquet"), qspec.run(SPECS / f"{name}.yaml"))


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_diff_opens_a_released_file(stored):
    result = invoke("diff", stored, stored.with_suffix(".csv"), "--tolerance", "0.0001%")
    assert result.exit_code == 0, result.output


def test_every_spec_has_a_stored_result():
    assert {path.stem for path in SPECS.glob("*.yaml")} == {path.stem for path in STORED}
