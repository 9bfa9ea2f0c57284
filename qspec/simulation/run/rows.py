"""A finished run as rows of the results, with their status and notes."""

import numpy as np

from qspec.model.batch import Mask
from qspec.model.distributions import Pareto
from qspec.model.problem import ALL
from qspec.model.solution import Solution, Status
from qspec.model.stability import servers_needed
from qspec.model.text import Text
from qspec.numerics.bottleneck import bottleneck
from qspec.numerics.retry_load import can_storm, retry_load
from qspec.simulation.analysis.deadlock import can_deadlock
from qspec.simulation.analysis.diagnosis import Diagnosis
from qspec.simulation.analysis.estimates import Estimates
from qspec.simulation.analysis.measures import at_accounts
from qspec.simulation.analysis.stopping import Budget, too_wide, undecided
from qspec.simulation.analysis.storms import storm_prone
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.build.routes import VISITS_NOTE, behind_losses
from qspec.simulation.kernel import codes
from qspec.simulation.run.runner import Runner

# A Pareto with an index up to this leaves the mean wait without the moments that its interval rests on.
_HEAVY_INDEX = 4
_NOISE = 0.5
_MOST_NAMED = 6
_UNSETTLED = "The run was too short to settle, so the means may be biased and their intervals too narrow."


def _listed(names: list[str]) -> str:
    names = names if len(names) <= _MOST_NAMED else [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


class Rows:
    def __init__(self, flat: FlatNetwork) -> None:
        self._flat, self.solution = flat, Solution(flat.problem)

    def _cells(self, table: np.ndarray) -> np.ndarray:
        """A table over (slot, account) in the solution's shape."""
        flat = self._flat
        table = np.broadcast_to(table, (flat.slots, flat.accounts))
        return table[flat.times[1]].reshape(1, -1) if flat.mode == codes.TRANSIENT else table

    def _mark(self, status: Status, sentence: str, where: Mask) -> None:
        if where.any():
            self.solution.mark(status, sentence, self._cells(where))

    def _station_names(self, nodes: list[int]) -> str:
        return _listed([self._flat.nodes[node].name for node in nodes])

    def report_deadlock(self, nodes: list[int], customers: int) -> None:
        sentence = f"Stations {self._station_names(nodes)} filled up and block each other for good."
        self.solution.mark(Status.DEADLOCK, sentence).set({"customers": float(customers)})

    def report(self, runner: Runner, found: Estimates) -> None:
        flat = self._flat
        for name, value in found.values.items():
            self.solution.set({name: self._cells(value), f"{name}_ci": self._cells(found.halves[name])})
        self.solution.set({"customers": float(runner.customers)})
        self._add_given()
        if flat.network.timeout:
            self._add_retry_load()
        if flat.is_network and flat.mode != codes.TRANSIENT:
            self._name_bottleneck(found)
        self._note_assumptions(runner)
        self._judge(runner, found)
        self._note_noise(found)

    def _add_given(self) -> None:
        """What follows from the spec, and so has no interval."""
        flat = self._flat
        if flat.birth_death or flat.has_population:
            return
        is_open = flat.total(flat.is_closed[flat.chain_of]) == 0
        loads = flat.total(np.where(flat.flows > 0, flat.flows * flat.service, 0))
        is_known = is_open & (at_accounts(flat, behind_losses(flat)) == 0)
        if "offered_load" not in self.solution.metrics:  # With retries it has been measured.
            self.solution.set({"offered_load": self._cells(np.where(is_known, loads, np.nan))})
        if flat.is_network:
            visits = np.full(loads.shape, np.nan)
            visits[:, flat.stop_accounts] = flat.visits
            self.solution.set({"visits": self._cells(visits)})

    def _add_retry_load(self) -> None:
        flat = self._flat
        is_total = np.arange(flat.accounts) == flat.accounts - 1
        self.solution.set({"retry_load": self._cells(np.where(is_total, retry_load(flat.network)[:, None], np.nan))})
        sentence = (
            "Retries can bring more work than the servers can do, so a stall can set off a retry storm that doesn't "
            "end; take fewer retries, more servers or 'cancel: true'."
        )
        self._mark(Status.OK, sentence, can_storm(flat.network).any(axis=1, keepdims=True) & is_total)

    def _name_bottleneck(self, found: Estimates) -> None:
        flat = self._flat
        found.include("utilization")
        busiest = (bottleneck(found.values["utilization"][:, flat.node_accounts]) + 1).astype(np.int32)
        self.solution.text("bottleneck")[:, -1] = Text(busiest, ["", *(node.name for node in flat.nodes)])

    def _note_assumptions(self, runner: Runner) -> None:
        flat, solution = self._flat, self.solution
        if flat.replayed_arrivals:
            solution.note("This is a replay of the log from an empty start, not a long-run average.")
        elif runner.streams.has_traces:
            solution.note("The log's times are replayed in order, and start again when they run out.")
        if any(chain.by_visits for chain in flat.chains):
            solution.note(VISITS_NOTE)
        delays = [stop.service for stop in flat.stops] + [time for one in flat.behaviours for time in one.delays()]
        if any(
            isinstance(distribution, Pareto) and np.any(distribution.index <= _HEAVY_INDEX) for distribution in delays
        ):
            solution.note("A Pareto tail this heavy makes waits settle slowly, so their intervals may be too narrow.")
        if can_deadlock(flat):
            solution.note("This network can deadlock, and in the long run will; these results hold until it does.")

    def _judge(self, runner: Runner, found: Estimates) -> None:
        problem = self._flat.problem
        budget = Budget.of(problem)
        limit = "its limit of events" if runner.steps > 0.9 * budget.steps else "'simulation.max_customers'"
        precision = f"within {budget.precision * 100:g}%"
        sentence = f"The run reached {limit} before L and W were {precision}."
        if not budget.is_spent(runner, 1 / 0.9):
            sentence = f"It would take far more than 'simulation.max_customers' to bring L and W here {precision}."
        self._mark(Status.IMPRECISE, sentence, too_wide(found, budget.precision))
        sentence = f"Rare large {found.unsampled_input} were not sampled often enough; the intervals allow for them."
        matters = found.missing > budget.precision / 2 * found.values["L"]
        self._mark(Status.IMPRECISE, sentence, matters & too_wide(found, budget.precision))
        for target, where in undecided(problem, found):
            self._mark(Status.IMPRECISE, f"The target '{target.text or target.metric}' is too close to call.", where)
        if runner.streams.is_random:
            self._mark(Status.IMPRECISE, "No customer came here in the run.", found.unreached)
        if found.is_unsettled:
            self.solution.mark(Status.IMPRECISE, _UNSETTLED)
        sentence = "Some customers were still not served when the run gave up on them"
        cause = "; the last interval goes on for ever" if problem.timeline else ""
        self._mark(Status.OK, f"{sentence}{cause}.", found.stranded)

    def _note_noise(self, found: Estimates) -> None:
        names = list(found.values)
        noisy = np.array([found.halves[name] > _NOISE * found.values[name] for name in names])
        patterns, codes = np.unique(noisy.reshape(len(names), -1), axis=1, return_inverse=True)
        labels = [
            f"Still mostly noise: {_listed(np.array(names)[one].tolist())}." if one.any() else "" for one in patterns.T
        ]
        self.solution.note(Text(self._cells(codes.reshape(noisy.shape[1:])).astype(np.int32), labels))

    def report_diagnosis(self, diagnosis: Diagnosis) -> None:
        flat = self._flat
        loads = flat.total(flat.flows * flat.service)[0]
        for node in np.unique(flat.original_of[flat.node_of[diagnosis.unstable]]).tolist():
            stops = diagnosis.unstable & (flat.original_of[flat.node_of] == node)
            place = f" at {flat.nodes[node].name}" if flat.is_network else ""
            sentence = f"The line{place} kept growing throughout the run."
            if storm_prone(flat)[stops].any():
                sentence = (
                    f"The run met a retry storm: attempts time out, and their retries keep the line{place} growing."
                )
            if diagnosis.proven[stops].any():
                sentence = f"The line{place} grows without end."
                rule = flat.rules[node]
                is_plain = rule.joining == 1 and not (flat.birth_death or flat.nodes[node].pools)
                if is_plain and rule.most_load == flat.nodes[node].most_load:
                    count = servers_needed(loads[flat.node_accounts[node]] / flat.nodes[node].load_per_server)
                    needed = f"{count:.0f} server{'s' * int(count != 1)}"
                    sentence = f"The line{place} grows without end: it takes {needed} to carry this load."
            self._mark(Status.UNSTABLE, sentence, diagnosis.rows(stops))
        only_starved = diagnosis.rows(diagnosis.starved) & ~diagnosis.rows(~diagnosis.starved)
        self._mark(Status.UNSTABLE, "This class has to get through a line that grows without end.", only_starved)
        self._mark(Status.UNSTABLE, "Customers wait here and are never served.", diagnosis.rows(diagnosis.stuck))
        sentence = "A time has infinite variance, so the mean wait is infinite although the load is carried."
        self._mark(Status.OK, sentence, diagnosis.rows(diagnosis.infinite_mean & ~diagnosis.unstable))
        sentence = "Some customers waited through most of the run, and may for ever; the waits leave them out."
        self._mark(Status.IMPRECISE, sentence, diagnosis.rows(diagnosis.passed_over))
        unconverged = (diagnosis.unconverged | diagnosis.unserved) & ~diagnosis.without_mean
        self._mark(Status.IMPRECISE, _UNSETTLED, diagnosis.rows(unconverged))
        sentence = "It saw too few failures or scaling steps, so the figures may leave out what those do."
        self._mark(Status.IMPRECISE, sentence, diagnosis.rows(diagnosis.few_cycles))

    def finished(self) -> Solution:
        """The `all` row of a network has the worst status of its stations."""
        if self._flat.is_network:
            status = self.solution.status.reshape(-1, self._flat.accounts)
            for row in np.flatnonzero(status[:, -1] < status.max(axis=1)):
                worst = status[row].argmax()
                part, whole = self._flat.problem.parts[worst], np.zeros(status.shape, bool)
                whole[row, -1] = True
                place = f"class {part.customer_class}" if part.station == ALL else f"station {part.station}"
                sentence = f"The status is that of {place}; see its note."
                self.solution.mark(Status(status[row, worst]), sentence, whole.reshape(self.solution.shape))
        return self.solution
