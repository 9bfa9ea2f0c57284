"""Seeded families of networks, as specs, on which the approximations are measured."""

from itertools import product
from math import inf

import numpy as np

Spec = dict[str, object]


def gamma(mean: float, scv: float) -> Spec:
    return {"dist": "gamma", "mean": float(mean), "scv": float(scv)} if scv else {"dist": "deterministic", "mean": mean}


def _open(arrival_scv: float, routing: np.ndarray, loads: np.ndarray, scvs: np.ndarray, servers: np.ndarray) -> Spec:
    """One arrival per time at the first station, and services that give each station its share of busy servers."""
    flows = np.linalg.solve(np.eye(len(loads)) - routing.T, np.eye(len(loads))[0])
    stations = {
        f"s{index}": {
            "service": gamma(float(loads[index] * servers[index] / flows[index]), scvs[index]),
            "servers": int(servers[index]),
            **({"next": {f"s{to}": float(row[to]) for to in np.flatnonzero(row)}} if row.any() else {}),
        }
        for index, row in enumerate(routing)
    }
    stations["s0"]["arrival"] = gamma(1.0, arrival_scv)
    return {"stations": stations}


def open_networks(count: int, seed: int, *, feedback: bool, scvs: tuple[float, ...]) -> list[Spec]:
    """Three to six stations of one to five servers at 50% to 90% load: in tandem, with or without skips and returns."""
    random, specs = np.random.default_rng(seed), []
    for _ in range(count):
        size = int(random.integers(3, 7))
        routing = np.eye(size, k=1)
        if feedback:
            detours = np.round(random.uniform(0.1, 0.4, size), 2)
            routing *= 1 - detours[:, None]
            routing[np.arange(size), random.integers(0, size, size)] += detours
            routing = np.round(routing, 2)
        loads, servers = random.uniform(0.5, 0.9, size), random.choice([1, 1, 1, 2, 5], size)
        specs.append(_open(random.choice(scvs), routing, loads, random.choice(scvs, size), servers))
    return specs


def late_bottlenecks() -> list[Spec]:
    """Bursty or regular arrivals pass two or eight stations at 60% load, and then reach one at 90%."""
    return [
        _open(
            arrival,
            np.eye(size + 1, k=1),
            np.array([0.6] * size + [0.9]),
            np.full(size + 1, service),
            np.ones(size + 1),
        )
        for size, (arrival, service) in product((2, 8), ((8, 1), (4, 0.25), (0, 1), (0.25, 4)))
    ]


def class_routes(count: int, seed: int) -> list[Spec]:
    """Three classes, each with its own services and its own path through three of five FCFS stations."""
    random, specs = np.random.default_rng(seed), []
    for _ in range(count):
        paths = [[0, 2, 4], [1, 2, 3], np.sort(random.choice(5, 3, replace=False)).tolist()]
        means = random.uniform(0.3, 1, (3, 5)) * [np.isin(range(5), path) for path in paths]
        means *= random.uniform(0.5, 0.9, 5) / means.sum(axis=0)
        classes = {}
        for index, path in enumerate(paths):
            stops = [{"service": gamma(means[index, node], random.choice([0.25, 0.5, 1, 2]))} for node in path]
            stops[0]["arrival"] = gamma(1.0, random.choice([0.25, 0.5, 1, 2]))
            for stop, onward in zip(stops, path[1:], strict=False):
                stop["next"] = f"s{onward}"
            classes[f"c{index}"] = {"stations": {f"s{node}": stop for node, stop in zip(path, stops, strict=True)}}
        specs.append({"stations": {f"s{node}": {"servers": 1} for node in range(5)}, "classes": classes})
    return specs


def shared_network(populations: list[int], demands: np.ndarray, servers: list[float]) -> Spec:
    """Closed classes that each go once round the same PS stations and delays."""
    names = [f"s{index}" for index in range(len(servers))]
    stations = {
        name: {"servers": count, "next": onward, **({} if count == inf else {"discipline": "PS"})}
        for name, count, onward in zip(names, servers, [*names[1:], names[0]], strict=True)
    }
    classes = {
        f"c{index}": {
            "population": population,
            "stations": {name: {"service": {"mean": float(mean)}} for name, mean in zip(names, own, strict=True)},
        }
        for index, (population, own) in enumerate(zip(populations, demands, strict=True))
    }
    return {"stations": stations, "classes": classes}


def closed_classes(count: int, seed: int, classes: int, sizes: tuple[int, int], servers: tuple[int, ...]) -> list[Spec]:
    """A delay and three to six stations, loaded around the point where they saturate."""
    random, specs = np.random.default_rng(seed), []
    for _ in range(count):
        counts = random.choice(servers, random.integers(3, 7)).tolist()
        populations = random.integers(*sizes, classes, endpoint=True).tolist()
        demands = random.uniform(0.1, 1, (classes, len(counts) + 1)) * [
            sum(populations) * random.uniform(0.2, 2),
            *counts,
        ]
        specs.append(shared_network(populations, demands, [inf, *counts]))
    return specs


def closed_general(count: int, seed: int) -> list[Spec]:
    """One class of 3 to 30 in a cycle of a delay and three FCFS stations, with service SCVs from 0 to 4."""
    random, specs = np.random.default_rng(seed), []
    for _ in range(count):
        population = int(random.integers(3, 31))
        stations = {"s0": {"service": {"mean": population * random.uniform(0.05, 1)}, "servers": inf, "next": "s1"}}
        for index, servers in enumerate(random.choice([1, 1, 2, 4], 3).tolist(), 1):
            service = gamma(servers * random.uniform(0.5, 1), random.choice([0, 0.25, 0.5, 2, 4]))
            stations[f"s{index}"] = {"service": service, "servers": servers, "next": f"s{(index + 1) % 4}"}
        specs.append({"population": population, "stations": stations})
    return specs
