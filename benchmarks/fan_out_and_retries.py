"""Fork-join beside LINE's simulator, in CPU time on one core, and the memory of runs that go on in a retry storm."""

import contextlib
import io
import sys
from functools import partial

import qspec
from benchmarks.harness import print_table, run_process
from benchmarks.simulation import customers_per_second

ARRIVAL_RATE = 0.6
# The budget is spent whatever the verdict, so that a run of any length can be measured.
STORM = """
import sys
from unittest import mock
import qspec
from qspec.simulation.run import steady_state
spec = {"queue": "M/M/1", "arrival": {"rate": 0.6}, "service": {"mean": 1}, "timeout": {"after": 4, "retries": 3}}
customers = int(sys.argv[1])
with mock.patch.object(steady_state, "is_finished", return_value=False):
    row = qspec.run(spec | {"measure": {"percentiles": [99]}, "simulation": {"max_customers": customers}}).iloc[0]
assert (row.status, row.customers) == ("unstable", customers)
"""


def with_qspec(branches: int, customers: int) -> None:
    stations = {f"s{index}": {"service": {"rate": 1}} for index in range(branches)}
    front = {"arrival": {"rate": ARRIVAL_RATE}, "fork": list(stations)}
    settings = {"precision": 1e-6, "max_customers": customers}
    table = qspec.run({"stations": {"front": front} | stations, "simulation": settings})
    assert table["customers"].iloc[0] == customers


def with_ldes(branches: int, customers: int) -> None:
    import line_solver as peer

    model = peer.Network("fork-join")
    source, fork, sink = peer.Source(model, "source"), peer.Fork(model, "fork"), peer.Sink(model, "sink")
    join, jobs = peer.Join(model, "join", fork), peer.OpenClass(model, "jobs")
    queues = [peer.Queue(model, f"s{index}", peer.SchedStrategy.FCFS) for index in range(branches)]
    source.setArrival(jobs, peer.Exp(ARRIVAL_RATE))
    routing = model.initRoutingMatrix()
    for start, end in ((source, fork), (join, sink)):
        routing.set(jobs, jobs, start, end, 1.0)
    for queue in queues:
        queue.setService(jobs, peer.Exp(1.0))
        routing.set(jobs, jobs, fork, queue, 1.0)
        routing.set(jobs, jobs, queue, join, 1.0)
    model.link(routing)
    with contextlib.redirect_stdout(io.StringIO()):
        peer.SolverLDES(model, samples=customers * branches, seed=1).getAvg()  # It counts completions.


def main() -> None:
    rows = []
    for branches in (2, 10):
        ours = customers_per_second(partial(with_qspec, branches), 4_000_000 // branches)
        theirs = customers_per_second(partial(with_ldes, branches), 600_000 // branches)
        rows.append([branches, ours, theirs, ours / theirs])
    print_table("Fork-join: customers per second", ["branches", "qspec", "LDES", "× LDES"], rows)
    run_process(sys.executable, "-c", STORM, "100000")  # Compiling would count in the first run's memory.
    peaks = [[size, run_process(sys.executable, "-c", STORM, str(size))[1]] for size in (500_000, 5_000_000)]
    print_table("A retry storm", ["requests", "peak megabytes"], peaks)
