"""Running the simulator, and judging it by its own intervals."""

import qspec

# About 4.5 standard errors, since the tests make thousands of comparisons.
HALF_WIDTHS = 2.2


def station(queue, rate, **keys):
    return {"queue": queue, "arrival": {"rate": rate}, "service": {"mean": 1}} | keys


def fixed(time):
    return {"dist": "deterministic", "mean": time}


def simulate(spec, **settings):
    return qspec.run(spec | {"method": "simulate", "simulation": {"precision": 0.02} | settings})


def simulate_row(spec, **settings):
    """The last row, which is the total where there are several."""
    return simulate(spec, **settings).iloc[-1]


def assert_agrees(row, truth):
    """The row is near the truth, and not by having wide intervals."""
    assert (row["status"], row["solver"]) == ("ok", "simulation"), row.get("note")
    for name, expected in truth.items():
        value, half = row[name], row[f"{name}_ci"]
        found = f"{name} is {value} ± {half}, expected {expected}"
        assert abs(value - expected) <= HALF_WIDTHS * half + 1e-9, found
        assert half <= 0.1 * expected + 0.02, found
