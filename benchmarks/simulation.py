"""The simulator beside Ciw, SimPy and LINE's LDES, in CPU time on one core; time to 1% precision; the first compile."""

import contextlib
import io
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest import mock

import qspec
from benchmarks.harness import print_table
from qspec.simulation.run.steady_state import SteadyRun

SEEDS = 3
# The kernel, and every handler of every behaviour.
COMPILE_ALL = """
import inspect, sys
from qspec.simulation.behaviours import BEHAVIOURS
from qspec.simulation.run.compile_cache import handler_address, routine_addresses
routine_addresses()
for module in {sys.modules[kind.__module__] for kind in BEHAVIOURS} if sys.argv[1] == "all" else ():
    for name, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__ and name[0] != "_" and "sim" in function.__annotations__:
            handler_address(function)
"""


@dataclass(frozen=True)
class Tandem:
    """Exponential stations in a row. After the last, a share goes back to the first."""

    name: str
    arrival_rate: float
    stations: tuple[tuple[int, float], ...]  # Servers, and the rate of each.
    feedback: float = 0.0

    def onward(self, index: int) -> tuple[int, float]:
        return (index + 1, 1.0) if index + 1 < len(self.stations) else (0, self.feedback)

    def spec(self) -> dict[str, Any]:
        arrival = {"arrival": {"rate": self.arrival_rate}}
        if len(self.stations) == 1:
            ((servers, rate),) = self.stations
            return {"queue": f"M/M/{servers}", "service": {"rate": rate}} | arrival
        stations = {}
        for index, (servers, rate) in enumerate(self.stations):
            to, share = self.onward(index)
            stations[f"s{index}"] = {"servers": servers, "service": {"rate": rate}, "next": {f"s{to}": share}}
        stations["s0"] |= arrival
        return {"stations": stations}


MMC = Tandem("M/M/10, ρ = 0.9", 9.0, ((10, 1.0),))
NETWORK = Tandem("three stations in line, 20% feedback", 1.0, ((1, 1.6), (2, 0.8), (1, 1.5)), 0.2)
FULL_STATISTICS = {"measure": {"percentiles": [50, 95, 99], "within": 0.5}, "method": "simulate"}


def cpu_seconds(work: Callable[[], object]) -> float:
    """With that of child processes, since LDES is one."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def with_qspec(line: Tandem, customers: int, **extra: Any) -> None:
    settings = {"simulation": {"precision": 1e-6, "max_customers": customers}}
    assert qspec.run(line.spec() | FULL_STATISTICS | settings | extra)["customers"].iloc[0] == customers


def with_ciw(line: Tandem, customers: int) -> None:
    import ciw

    count = len(line.stations)
    routing = [[share * (to == other) for other in range(count)] for to, share in map(line.onward, range(count))]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(line.arrival_rate), *[None] * (count - 1)],
        service_distributions=[ciw.dists.Exponential(rate) for _, rate in line.stations],
        number_of_servers=[servers for servers, _ in line.stations],
        routing=routing,
    )
    ciw.seed(0)
    ciw.Simulation(network).simulate_until_max_time(customers / line.arrival_rate)


def with_simpy(line: Tandem, customers: int) -> None:
    import simpy

    world, draws, stays = simpy.Environment(), random.Random(0), []
    resources = [simpy.Resource(world, servers) for servers, _ in line.stations]

    def customer() -> Generator[Any, Any, None]:
        arrived, index, share = world.now, 0, 1.0
        while share == 1 or draws.random() < share:
            with resources[index].request() as request:
                yield request
                yield world.timeout(draws.expovariate(line.stations[index][1]))
            index, share = line.onward(index)
        stays.append(world.now - arrived)

    def arrivals() -> Generator[Any, Any, None]:
        for _ in range(customers):
            yield world.timeout(draws.expovariate(line.arrival_rate))
            world.process(customer())

    world.process(arrivals())
    world.run()


def with_ldes(line: Tandem, customers: int) -> None:
    import line_solver as peer

    model = peer.Network("line")
    source, sink = peer.Source(model, "source"), peer.Sink(model, "sink")
    queues = [peer.Queue(model, f"s{index}", peer.SchedStrategy.FCFS) for index in range(len(line.stations))]
    jobs = peer.OpenClass(model, "jobs")
    source.setArrival(jobs, peer.Exp(line.arrival_rate))
    routing = model.initRoutingMatrix()
    routing.set(jobs, jobs, source, queues[0], 1.0)
    routing.set(jobs, jobs, queues[-1], sink, 1 - line.feedback)
    for index, (queue, (servers, rate)) in enumerate(zip(queues, line.stations, strict=True)):
        queue.setNumberOfServers(servers)
        queue.setService(jobs, peer.Exp(rate))
        to, share = line.onward(index)
        if share:
            routing.set(jobs, jobs, queue, queues[to], share)
    model.link(routing)
    completions = round(customers * len(queues) / (1 - line.feedback))  # LDES counts its samples in these.
    with contextlib.redirect_stdout(io.StringIO()):
        peer.SolverLDES(model, samples=completions, seed=1).getAvg()


def customers_per_second(simulate: Callable[[int], None], customers: int) -> float:
    """A short run is taken off a long one, which leaves out imports and start-up for all alike."""
    simulate(customers // 20)
    short, long = (min(cpu_seconds(partial(simulate, n)) for _ in range(2)) for n in (customers // 20, customers))
    return (customers - customers // 20) / (long - short)


def speed() -> None:
    # Asking for states takes a model off the recursion.
    by_events = {"measure": FULL_STATISTICS["measure"] | {"states": 3}}
    rows = []
    for line, scale in ((MMC, 4), (NETWORK, 1)):
        sizes = ((with_ciw, 8_000), (with_simpy, 15_000), (with_ldes, 700_000))
        ciw, simpy, ldes = (customers_per_second(partial(peer, line), scale * size) for peer, size in sizes)
        runs = [(line.name, {}, 5_000_000), ("the same, by events", by_events, 1_500_000)]
        if line is MMC:  # The peers run it without patience, which is less work.
            patience = {"patience": {"mean": 2}}
            runs += [
                ("with patience", patience, 4_000_000),
                ("with patience, by events", patience | by_events, 1_500_000),
            ]
        for name, extra, size in runs:
            ours = customers_per_second(partial(with_qspec, line, **extra), scale * size)
            rows.append([name, ours, ciw, simpy, ldes, ours / ciw, ours / ldes])
    print_table("Customers per second", ["model", "qspec", "Ciw", "SimPy", "LDES", "× Ciw", "× LDES"], rows)


def _runs_to_precision(spec: dict[str, Any]) -> list[float]:
    """Mean seconds and customers."""
    started = time.process_time()
    tables = [qspec.run(spec | {"method": "simulate", "simulation": {"seed": seed}}) for seed in range(SEEDS)]
    return [(time.process_time() - started) / SEEDS, sum(table["customers"].iloc[0] for table in tables) / SEEDS]


def time_to_precision() -> None:
    single = {"queue": "M/G/1", "arrival": {"rate": 0.9}}
    specs = {
        MMC.name: MMC.spec(),
        "M/M/1, ρ = 0.9": single | {"service": {"dist": "exponential", "mean": 1}},
        "M/G/1, ρ = 0.9, lognormal with SCV 4": single | {"service": {"dist": "lognormal", "mean": 1, "scv": 4}},
        NETWORK.name: NETWORK.spec(),
    }
    rows = []
    for name, spec in specs.items():
        with mock.patch.object(SteadyRun, "uses_controls", False):
            without_controls = _runs_to_precision(spec)
        rows.append([name, *_runs_to_precision(spec), *without_controls])
    header = ["model", "seconds", "customers", "seconds without control variates", "customers without"]
    print_table(f"Time to 1% on L and W, mean of {SEEDS} seeds", header, rows)


def compile_time() -> None:
    rows = []
    for name, scope in (("the kernel", "kernel"), ("with every behaviour", "all")):
        with tempfile.TemporaryDirectory() as folder:
            command, environment = [sys.executable, "-c", COMPILE_ALL, scope], os.environ | {"NUMBA_CACHE_DIR": folder}
            start = partial(subprocess.run, command, env=environment, check=True)
            rows.append([name, cpu_seconds(start), cpu_seconds(start)])
    print_table("Seconds to start the simulator", ["", "first ever", "from the cache"], rows)


def main() -> None:
    speed()
    time_to_precision()
    compile_time()
