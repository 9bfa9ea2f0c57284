"""A finished run as rows of the results, with their status and notes."""

import numpy as np

from qspec.model.batch import Mask
from qspec.model.distributions import Pareto, distributions_in
from qspec.model.problem import ALL
from qspec.model.solution import Solution, Status
from qspec.model.stability import servers_needed
from qspec.model.text import Text
from qspec.simulation.deadlock import can_deadlock
from qspec.simulation.estimates import Estimates
from qspec.simulation.layout import codes
from qspec.simulation.machine import Machine
from qspec.simulation.measures import at_accounts
from qspec.simulation.outline import Outline
from qspec.simulation.routes import VISITS_NOTE, behind_losses
from qspec.simulation.stopping import Budget, too_wide, undecided
from qspec.simulation.troubles import Troubles

# A Pareto with an index up to this leaves the mean wait without the moments that its interval rests on.
_HEAVY_INDEX = 4
_NOISE = 0.5
_MOST_NAMED = 6


def _listed(names: list[str]) -> str:
    names = names if len(names) <= _MOST_NAMED else [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


class Rows:
    def __init__(self, outline: Outline) -> None:
        self._outline, self.solution = outline, Solution(outline.problem)

    def _cells(self, table: np.ndarray) -> np.ndarray:
        """A table over (slot, account) in the solution's shape."""
        outline = self._outline
        table = np.broadcast_to(table, (outline.slots, outline.accounts))
        return table[outline.times[1]].reshape(1, -1) if outline.mode == codes.TRANSIENT else table

    def _mark(self, status: Status, sentence: str, where: Mask) -> None:
        if where.any():
            self.solution.mark(status, sentence, self._cells(where))

    def _station_names(self, nodes: list[int]) -> str:
        return _listed([self._outline.nodes[node].name for node in nodes])

    def report_deadlock(self, nodes: list[int], customers: int) -> None:
        sentence = f"Stations {self._station_names(nodes)} filled up and block each other for good."
        self.solution.mark(Status.DEADLOCK, sentence).set({"customers": float(customers)})

    def report(self, machine: Machine, found: Estimates) -> None:
        outline = self._outline
        for name, value in found.values.items():
            self.solution.set({name: self._cells(value), f"{name}_ci": self._cells(found.halves[name])})
        self.solution.set({"customers": float(machine.customers)})
        self._add_given()
        if outline.is_network and outline.mode != codes.TRANSIENT:
            self._name_bottleneck(found)
        self._note_assumptions(machine)
        self._judge(machine, found)
        self._note_noise(found)

    def _add_given(self) -> None:
        """What follows from the spec, and so has no interval."""
        outline = self._outline
        if outline.birth_death or outline.has_population:
            return
        is_open = outline.total(outline.is_closed[outline.chain_of]) == 0
        loads = outline.total(np.where(outline.flows > 0, outline.flows * outline.service, 0))
        is_known = is_open & (at_accounts(outline, behind_losses(outline)) == 0)
        self.solution.set({"offered_load": self._cells(np.where(is_known, loads, np.nan))})
        if outline.is_network:
            visits = np.full(loads.shape, np.nan)
            visits[:, outline.stop_accounts] = outline.visits
            self.solution.set({"visits": self._cells(visits)})

    def _name_bottleneck(self, found: Estimates) -> None:
        """Idle stations and delays are none."""
        outline = self._outline
        found.include("utilization")
        busy = np.nan_to_num(found.values["utilization"][:, outline.node_accounts])
        busiest = np.where(busy.max(axis=1) > 0, busy.argmax(axis=1) + 1, 0).astype(np.int32)
        self.solution.text("bottleneck")[:, -1] = Text(busiest, ["", *(node.name for node in outline.nodes)])

    def _note_assumptions(self, machine: Machine) -> None:
        outline, solution = self._outline, self.solution
        if outline.replayed_arrivals:
            solution.note("This is a replay of the log from an empty start, not a long-run average.")
        elif machine.sources.has_traces:
            solution.note("The log's times are replayed in order, and start again when they run out.")
        if any(chain.by_visits for chain in outline.chains):
            solution.note(VISITS_NOTE)
        delays = [stop.service for stop in outline.stops] + distributions_in(outline.station.vacation)
        if any(isinstance(law, Pareto) and np.any(law.index <= _HEAVY_INDEX) for law in delays):
            solution.note("A Pareto tail this heavy makes waits settle slowly, so their intervals may be too narrow.")
        if can_deadlock(outline):
            solution.note("This network can deadlock, and in the long run will; these results hold until it does.")

    def _judge(self, machine: Machine, found: Estimates) -> None:
        problem = self._outline.problem
        budget = Budget.of(problem)
        limit = "its limit of events" if machine.steps > 0.9 * budget.steps else "'simulation.max_customers'"
        precision = f"within {budget.precision * 100:g}%"
        sentence = f"The run reached {limit} before L and W were {precision}."
        if not budget.is_spent(machine, 1 / 0.9):
            sentence = f"It would take far more than 'simulation.max_customers' to bring L and W here {precision}."
        self._mark(Status.IMPRECISE, sentence, too_wide(found, budget.precision))
        for target, where in undecided(problem, found):
            self._mark(Status.IMPRECISE, f"The target '{target.text or target.metric}' is too close to call.", where)
        if machine.sources.is_random:
            self._mark(Status.IMPRECISE, "No customer came here in the run.", found.unreached)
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

    def report_troubles(self, troubles: Troubles) -> None:
        outline = self._outline
        loads = outline.total(outline.flows * outline.service)[0]
        for node in np.unique(outline.node_of[troubles.endless]).tolist():
            stops = troubles.endless & (outline.node_of == node)
            place = f" at {outline.nodes[node].name}" if outline.is_network else ""
            sentence = f"The line{place} kept growing throughout the run."
            if troubles.proven[stops].any():
                sentence = f"The line{place} grows without end."
                if not (outline.station.balking or outline.station.retrial or outline.birth_death):
                    count = servers_needed(loads[outline.node_accounts[node]])
                    needed = f"{count:.0f} server{'s' * int(count != 1)}"
                    sentence = f"The line{place} grows without end: it takes {needed} to carry this load."
            self._mark(Status.UNSTABLE, sentence, troubles.rows(stops))
        only_starved = troubles.rows(troubles.starved) & ~troubles.rows(~troubles.starved)
        self._mark(Status.UNSTABLE, "This class has to get through a line that grows without end.", only_starved)
        self._mark(Status.UNSTABLE, "Customers wait here and are never served.", troubles.rows(troubles.stuck))
        sentence = "A time has infinite variance, so the mean wait is infinite although the load is carried."
        self._mark(Status.OK, sentence, troubles.rows(troubles.infinite_mean & ~troubles.endless))
        sentence = "Some customers waited through most of the run, and may for ever; the waits leave them out."
        self._mark(Status.IMPRECISE, sentence, troubles.rows(troubles.passed_over))
        sentence = "The run was too short to settle, so the means may be biased and their intervals too narrow."
        unsettled = (troubles.unsettled | troubles.unserved) & ~troubles.without_mean
        self._mark(Status.IMPRECISE, sentence, troubles.rows(unsettled))

    def finished(self) -> Solution:
        """The `all` row of a network has the worst status of its stations."""
        if self._outline.is_network:
            status = self.solution.status.reshape(-1, self._outline.accounts)
            for row in np.flatnonzero(status[:, -1] < status.max(axis=1)):
                worst = status[row].argmax()
                part, whole = self._outline.problem.parts[worst], np.zeros(status.shape, bool)
                whole[row, -1] = True
                place = f"class {part.customer_class}" if part.station == ALL else f"station {part.station}"
                sentence = f"The status is that of {place}; see its note."
                self.solution.mark(Status(status[row, worst]), sentence, whole.reshape(self.solution.shape))
        return self.solution
