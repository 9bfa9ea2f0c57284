"""Many pods against few under each balancer, sizing under two choices, and failures beside Ciw. All in CPU time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import qspec
from benchmarks.harness import print_table

CUSTOMERS = 2_000_000
SLOTS, UTILIZATION = 8, 0.8
SLOWDOWN = {"slowdown": {"per_job": 0.02}}
BALANCERS = ("random", "round-robin", "two-choices", "shortest")
# M/M/3 whose servers fail: the arrival rate, and the mean up time and repair.
RATE, UP_TIME, REPAIR = 2, 50, 5


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def customers_per_second(spec: dict[str, Any]) -> float:
    def run(customers: int) -> None:
        qspec.run(spec | {"method": "simulate", "simulation": {"precision": 1e-6, "max_customers": customers}})

    run(1000)  # Compiles the handlers.
    return CUSTOMERS / min(cpu_seconds(partial(run, CUSTOMERS)) for _ in range(2))


def pods(count: int, keys: dict[str, Any]) -> dict[str, Any]:
    times = {"arrival": {"rate": count * SLOTS * UTILIZATION}, "service": {"mean": 1}}
    return {"queue": "M/M/c", "servers": count, "concurrency": SLOTS, **times, **keys}


def failures_with_ciw(customers: int) -> None:
    """Ciw has no failures. Its usual stand-in is a preemptive class, here a Poisson stream of repairs."""
    import ciw

    network = ciw.create_network(
        arrival_distributions={
            "repair": [ciw.dists.Exponential(3 / (UP_TIME + REPAIR))],
            "job": [ciw.dists.Exponential(RATE)],
        },
        service_distributions={"repair": [ciw.dists.Exponential(1 / REPAIR)], "job": [ciw.dists.Exponential(1)]},
        priority_classes=({"repair": 0, "job": 1}, ["resume"]),
        number_of_servers=[3],
    )
    ciw.seed(0)
    ciw.Simulation(network).simulate_until_max_time(customers / RATE)


def main() -> None:
    rows = []
    models = {"one line": {}, "one line, slowdown": SLOWDOWN} | {join: {"lines": {"join": join}} for join in BALANCERS}
    for name, keys in models.items():
        few, many = (customers_per_second(pods(count, keys)) for count in (10, 500))
        rows.append([name, few, many, many / few])
    print_table("Customers per second", ["balancer", "10 pods", "500 pods", "ratio"], rows)

    sizing = {"queue": "M/G/c", "arrival": "3000/s", "service": {"p50": "40 ms", "p99": "250 ms"}, "concurrency": SLOTS}
    sizing |= {"lines": {"join": "two-choices"}, "targets": ["W_p99 <= 300 ms"], "solve": "servers"}
    print_table("Sizing for a p99 under two choices", ["seconds"], [[cpu_seconds(partial(qspec.run, sizing))]])

    failing = {"queue": "M/M/3", "arrival": {"rate": RATE}, "service": {"mean": 1}}
    failing["failures"] = {"every": {"mean": UP_TIME}, "repair": {"mean": REPAIR}}
    failures_with_ciw(100)
    ours, ciw = customers_per_second(failing), 20_000 / cpu_seconds(partial(failures_with_ciw, 20_000))
    exact = min(cpu_seconds(partial(qspec.run, failing)) for _ in range(3))
    print_table(
        "Failures", ["customers per second", "Ciw", "× Ciw", "exact, ms"], [[ours, ciw, ours / ciw, 1000 * exact]]
    )
