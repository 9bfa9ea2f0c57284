"""What must hold in any network, tried on seeded random ones that are full of edge values."""

from itertools import product
from math import inf

import numpy as np
import pytest

from tests.network.support import run

NAMES = ["a", "b", "c"]


def random_class(random, is_closed, disciplines):
    stops = {}
    for index, name in enumerate(NAMES):
        onward = NAMES[(index + 1) % 3]
        if is_closed:
            stops[name] = {"next": {onward: 0.75, name: 0.25}}
        else:
            stops[name] = {"next": {onward: float(random.choice([0, 0.5] if index == 2 else [0, 0.5, 1]))}}
        if disciplines[index] == "PS":
            stops[name]["service"] = {"mean": random.uniform(0.1, 1)}
    if is_closed:
        return {"population": int(random.choice([0, 1, 4])), "stations": stops}
    stops["a"]["arrival"] = {"rate": float(random.choice([0, 0.3, 0.6, 3]))}
    return {"stations": stops}


def random_spec(seed):
    random = np.random.default_rng(seed)
    disciplines = random.choice(["FCFS", "FCFS", "PS", "LCFS"], 3).tolist()
    stations = {
        name: {"service": {"mean": 0.5}, "servers": random.choice([1, 1, 3, inf]).item(), "discipline": discipline}
        for name, discipline in zip(NAMES, disciplines, strict=True)
    }
    kinds = [[False], [True], [False, False], [True, True], [False, True, True]][seed % 5]
    classes = {f"c{index}": random_class(random, kind, disciplines) for index, kind in enumerate(kinds)}
    spec = {"stations": stations, "classes": classes, "method": "approximate"}
    if seed % 3:
        percentiles = {} if any(kinds) else {"percentiles": [90]}
        spec |= {"method": "exact", "measure": {"states": 2, "within": 0.3, **percentiles}}
    size = "classes.c0.population" if kinds[0] else "classes.c0.stations.a.arrival.rate"
    return spec, {"stations.b.servers": [0, 2, inf], size: [0, 3]}


@pytest.mark.parametrize("seed", range(20))
def test_rows_are_consistent_and_the_same_alone_as_in_a_sweep(seed):
    spec, sweep = random_spec(seed)
    table = run(spec, sweep=sweep)
    assert set(table["status"]) <= {"ok", "unstable"}
    steady, unstable = table[table["status"] == "ok"], table[table["status"] == "unstable"]
    assert np.isfinite(steady[["L", "W", "throughput"]]).all(axis=None)
    np.testing.assert_allclose(steady["L"], steady["throughput"] * steady["W"], rtol=1e-9)
    assert (unstable["W"] == inf).all()
    assert all("overloaded" in note for note in unstable.get("note", ()))
    shares = table.filter(regex=r"^(utilization|service_level|p_wait|p_empty|p\d)$").fillna(0)
    assert ((shares >= 0) & (shares <= 1 + 1e-12)).all(axis=None)
    for values in product(*sweep.values()):
        alone = run(spec, sweep={key: [value] for key, value in zip(sweep, values, strict=True)}).select_dtypes(
            "number"
        )
        together = table[(table[list(sweep)] == list(values)).all(axis=1)]
        np.testing.assert_allclose(together[alone.columns].to_numpy(float), alone.to_numpy(float), 1e-6, 1e-12)
