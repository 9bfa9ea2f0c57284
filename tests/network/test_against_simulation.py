"""Results that rest on a theorem's fine print, checked against the simulator."""

from math import inf

import pytest

from tests.network.support import run, tandem

SIMULATED = {"method": "simulate"}
POOL = {"service": {"mean": 1.4}, "servers": 2}
MIXED = {
    "stations": {
        "think": {"servers": inf},
        "cpu": {"servers": 2, "discipline": "PS"},
        "disk": {"servers": 3, "service": {"mean": 1}},
    },
    "classes": {
        "calls": {
            "stations": {
                "cpu": {
                    "arrival": {"rate": 0.6},
                    "service": {"mean": 1, "dist": "lognormal", "scv": 2},
                    "next": "disk",
                },
                "disk": {"next": {"disk": 0.5}},
            }
        },
        "users": {
            "population": 6,
            "stations": {
                "think": {"service": {"mean": 3, "dist": "deterministic"}, "next": "cpu"},
                "cpu": {"service": {"mean": 0.5, "dist": "deterministic"}, "next": "disk"},
                "disk": {"next": "think"},
            },
        },
    },
    "measure": {"within": 0.5, "states": 2},
}
LINE = tandem(1, POOL, 0.6, {"service": {"mean": 2, "dist": "deterministic"}, "servers": inf}, POOL)


@pytest.mark.parametrize(
    ("spec", "names"),
    [
        (MIXED, ["L", "W", "throughput", "p_wait", "service_level", "p2", "response_time"]),
        (LINE | {"measure": {"percentiles": [50, 95]}}, ["W", "W_p50", "W_p95", "Wq_p95"]),
    ],
)
def test_exact_rows_lie_within_the_simulated_intervals(spec, names):
    exact, simulated = run(spec), run(spec | SIMULATED)
    assert set(exact["method"]) == {"exact"}
    for name in names:
        both = exact[name].notna() & simulated[f"{name}_ci"].notna()
        assert both.any()
        assert ((exact[name] - simulated[name]).abs() <= 2.5 * simulated[f"{name}_ci"] + 1e-9)[both].all(), name
