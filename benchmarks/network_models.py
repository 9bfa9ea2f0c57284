"""Seeded families of networks, as specs, on which the approximations are measured."""

from math import inf

import numpy as np

Spec = dict[str, object]


def gamma(mean: float, scv: float) -> Spec:
    return {"dist": "gamma", "mean": float(mean), "scv": float(scv)} if scv else {"dist": "deterministic", "mean": mean}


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
