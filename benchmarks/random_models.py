"""Random stations and open networks with gamma times, on which the promise of the approximations is measured."""

import numpy as np

from benchmarks.network_models import Spec, gamma


def _scv(random: np.random.Generator) -> float:
    """A tenth are constant, four tenths lie evenly under 1, and the rest go up to 10 on a log scale."""
    kind = random.random()
    return 0.0 if kind < 0.1 else float(random.random() if kind < 0.5 else 10 ** random.random())


def _utilization(random: np.random.Generator, servers: int) -> float:
    """Half are drawn near full load, since many servers make anyone wait only there."""
    least = 0.3 if random.random() < 0.5 else min(max(0.3, 1 - 1.5 / servers**0.5), 0.9)
    return float(random.uniform(least, 0.97))


def random_station(random: np.random.Generator) -> Spec:
    servers = int(101 ** random.random())
    arrival = gamma(1 / (servers * _utilization(random, servers)), _scv(random))
    return {"queue": "G/G/c", "servers": servers, "arrival": arrival, "service": gamma(1.0, _scv(random))}


def random_network(random: np.random.Generator) -> Spec:
    """Two to five stations in a line, a fifth of them delays. Half of the lines have skips and feedback.

    In half of the networks all SCVs are drawn toward 1, since that is where the formula goes without a note.
    """
    size, spread = int(random.integers(2, 6)), 1 if random.random() < 0.5 else random.random()
    routing = np.eye(size, k=1)
    if random.random() < 0.5:
        detours = np.round(random.uniform(0, 0.4, size), 2)
        routing *= 1 - detours[:, None]
        routing[np.arange(size), random.integers(0, size, size)] += detours
    flows = np.linalg.solve(np.eye(size) - routing.T, np.eye(size)[0])

    def time(mean: float) -> Spec:
        return gamma(float(mean), 1 + spread * (_scv(random) - 1))

    stations: dict[str, Spec] = {}
    for index, (flow, row) in enumerate(zip(flows, routing, strict=True)):
        servers = int(101 ** random.random() ** 2)
        station: Spec = {"servers": servers, "service": time(servers * _utilization(random, servers) / flow)}
        if index < size - 1 and random.random() < 0.2:
            station = {"servers": "inf", "service": time(30 ** random.random() / 3)}
        if row.any():
            station["next"] = {f"s{to}": round(float(row[to]), 2) for to in np.flatnonzero(row)}
        stations[f"s{index}"] = station
    stations["s0"]["arrival"] = time(1.0)
    return {"stations": stations}
