"""Timeouts: a client gives up an attempt that takes too long, and may make another.

A request is an idle job, and the parent of its present attempt. Its deadline times that attempt, or else the backoff
before the next. An attempt that has been given up has no parent, and goes on like any customer unless it is cancelled.
"""

import numpy as np

from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, at_accounts, nobody_comes, ratio
from qspec.simulation.build.behaviour import Behaviour
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.build.routes import behind_losses
from qspec.simulation.kernel.codes import DISCARDED, IDLE, NOBODY, PASS, SERVED, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw_time
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.jobs import add_child, new_job, release, remove_child
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.records import RandomTime
from qspec.simulation.kernel.routing import move, plan_move, withdraw
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.sums import LATENCIES
from qspec.simulation.kernel.tallies import add_to_histogram, add_to_sum, start_journey

# Successes are counted when they happen, and the rest by when their requests began.
_SUMS = ("successes", "requests", "failed_requests", "attempts_made", "time_to_answer")
_SUCCESSES, _REQUESTS, _FAILURES, _ATTEMPTS, _LATENCY = range(len(_SUMS))


class Clients:
    after: float
    retries: int
    backoff: RandomTime
    cancels: int
    expiry_event: int
    retry_event: int
    accounts: Table[int]  # Of each class's total row.
    first_column: int


@inlined
def _new_attempt(sim: Simulation, clients: Clients, who: int) -> int:
    request, attempt = sim.jobs[who], new_job(sim, sim.jobs[who].chain)
    add_child(sim, who, attempt)
    request.deadline = schedule(sim, request.deadline, clients.expiry_event, who, clients.after)
    return attempt


@inlined
def _end_attempt(sim: Simulation, clients: Clients, who: int, succeeded: bool) -> None:
    request = sim.jobs[who]
    if not succeeded and request.started_children <= clients.retries:
        backoff = 0.0 if clients.backoff.stream == NOBODY else draw_time(sim, clients.backoff)
        request.deadline = schedule(sim, request.deadline, clients.retry_event, who, backoff)
        return
    account, column, latency = clients.accounts[request.chain], clients.first_column, sim.now - request.entered
    while account != NOBODY:
        add_to_sum(sim, sim.state_slot, account, column + _SUCCESSES, 1.0 if succeeded else 0.0)
        add_to_sum(sim, request.slot, account, column + _REQUESTS, 1.0)
        add_to_sum(sim, request.slot, account, column + _FAILURES, 0.0 if succeeded else 1.0)
        add_to_sum(sim, request.slot, account, column + _ATTEMPTS, float(request.started_children))
        add_to_sum(sim, request.slot, account, column + _LATENCY, latency)
        if sim.bins and request.slot != NOBODY:
            add_to_histogram(sim, request.slot * sim.accounts + account, LATENCIES, latency)
        account = sim.accounts - 1 if account < sim.accounts - 1 else NOBODY
    sim.tracked -= request.slot != NOBODY
    request.deadline = cancel(sim, request.deadline)
    release(sim, who)


def start_request(sim: Simulation, clients: Clients, source: int) -> int:
    """Answers with the first attempt, for the source to send."""
    who = new_job(sim, sim.sources[source].chain)
    request = sim.jobs[who]
    request.status, request.entered, request.slot, request.source = IDLE, sim.now, sim.slot, source
    request.started_children, request.first_child = 0, NOBODY
    sim.customers += 1
    sim.tracked += sim.slot != NOBODY
    return _new_attempt(sim, clients, who)


def retry(sim: Simulation, clients: Clients, who: int) -> int:
    attempt = _new_attempt(sim, clients, who)
    start_journey(sim, sim.jobs[attempt])
    plan_move(sim, sim.jobs[attempt], sim.sources[sim.jobs[who].source].routes)
    move(sim, attempt, sim.slot, True)
    return PASS


def expire(sim: Simulation, clients: Clients, who: int) -> int:
    attempt = sim.jobs[who].first_child
    if attempt != NOBODY:
        remove_child(sim, attempt)
        if clients.cancels:
            withdraw(sim, attempt)
    _end_attempt(sim, clients, who, False)
    return PASS


def answer(sim: Simulation, clients: Clients, attempt: int) -> int:
    """An attempt that a cut-off queue discards stands for one that waits there, so its client waits for the timeout."""
    who, outcome = sim.jobs[attempt].parent, sim.jobs[attempt].outcome
    if who != NOBODY:
        remove_child(sim, attempt)
        if outcome != DISCARDED:
            _end_attempt(sim, clients, who, outcome == SERVED)
    return PASS


class Timeouts(Behaviour):
    """One instance serves the whole model. Its stability rules are in `analysis/stability.py` and `storms.py`."""

    sums = _SUMS

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return False

    @classmethod
    def applies_at(cls, flat: FlatNetwork, index: int) -> bool:
        """At the last station, so that its handlers come after all the others."""
        return index == len(flat.nodes) - 1 and flat.network.timeout is not None

    def install(self, builder: Builder) -> None:
        flat, timeout, clients = self.flat, self.flat.network.timeout, builder.add(Clients)
        assert timeout is not None
        clients["after"], clients["retries"] = builder.clock.whole(timeout.after.mean), timeout.retries
        clients["cancels"], clients["first_column"] = timeout.cancel, flat.behaviour_sums.index(_SUMS[0])
        if timeout.backoff is not None:
            builder.set_time(clients["backoff"], "backoff", timeout.backoff)
        builder.add_table(clients["accounts"], int, len(flat.chains))[...] = self._class_accounts()
        clients["expiry_event"] = builder.add_event(expire, clients, Rank.GIVING_UP)
        clients["retry_event"] = builder.add_event(retry, clients, Rank.RETRY)
        for source in builder.sources.T:
            builder.attach(source["on_send"], start_request, clients)
        builder.attach(builder.sim["on_route_end"], answer, clients)

    def _class_accounts(self) -> np.ndarray:
        return self.flat.chain_accounts if self.flat.is_network else self.flat.stop_accounts

    def totals(self, sums: Columns, per_time: float) -> Columns:
        """Where no requests are due, none fails or takes any time."""
        flat, requests, accounts = self.flat, sums["requests"], self._class_accounts()
        assert flat.network.timeout is not None
        nothing = np.where(nobody_comes(flat), 0.0, np.nan)
        found = {
            "goodput": sums["successes"] / sums["time"][..., :1] * per_time,
            "p_fail": ratio(sums["failed_requests"], requests, nothing),
            "attempts": ratio(sums["attempts_made"], requests, nothing + 1),
            "latency": ratio(sums["time_to_answer"] / per_time, requests, nothing),
        }
        is_total = np.isin(np.arange(flat.accounts), [*accounts, flat.accounts - 1])
        found = {name: np.where(is_total, column, np.nan) for name, column in found.items()}
        if np.any(flat.network.timeout.retries > 0):
            attempts = found["attempts"][..., accounts[flat.chain_of]]
            loads = flat.total(np.where(flat.flows > 0, flat.flows * flat.service, 0) * attempts)
            found["offered_load"] = np.where(at_accounts(flat, behind_losses(flat)) == 0, loads, np.nan)
        return found
