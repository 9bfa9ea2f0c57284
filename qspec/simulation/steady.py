"""The long run, from one simulation that goes on until its batches have settled and its intervals are narrow."""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.distributions import Pareto, distributions_in
from qspec.simulation import settling
from qspec.simulation.batches import Batches, split_fields
from qspec.simulation.deadlock import deadlocked
from qspec.simulation.estimates import Estimates, add_percentiles, estimate
from qspec.simulation.layout import codes
from qspec.simulation.machine import Machine
from qspec.simulation.outline import Outline
from qspec.simulation.overload import infinite_means, prospects
from qspec.simulation.stopping import Budget, is_finished, is_precise_enough
from qspec.simulation.tails import misses_a_tail
from qspec.simulation.troubles import Troubles

_FEWEST_BATCHES, _MOST_BATCHES, _BATCHES_BETWEEN_LOOKS, _GROUPS = 64, 128, 16, 32
_STEPS_PER_BATCH, _STEPS_PER_BATCH_AND_STOP = 4096, 128
# A line that is this long and still rising is taken to be endless. At the end of the budget a shorter one will do.
_LONG_LINE, _LONG_LINE_AT_THE_END, _WANDERING_LINE = 20_000, 100, 2_000
_WANDERING = 0.8
_SPILL_AT = 5_000
_STEPS_TO_BE_STUCK, _STEPS_TO_BE_STUCK_PER_JOB = 2_000_000, 100
_STEPS_WITHOUT_A_MEAN = 8_000_000
_SERVICES_PER_BATCH, _MOST_SCV = 4, 20


class SteadyRun:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.budget = outline, Budget.of(outline.problem)
        self.machine = Machine(outline, _MOST_BATCHES)
        expected = prospects(outline)
        self._stable = expected.stable
        self.troubles = Troubles(outline, expected.endless.copy(), expected.endless, infinite_means(outline))
        length = max(_STEPS_PER_BATCH, _STEPS_PER_BATCH_AND_STOP * len(outline.stops))
        self._batches = Batches(
            self.machine, max(min(length, self.budget.customers // _FEWEST_BATCHES), 1), _MOST_BATCHES
        )
        self._spill()

    @property
    def uses_controls(self) -> bool:
        """The regression on them needs independent draws whose squares have a variance."""
        is_heavy = any(isinstance(law, Pareto) for law in distributions_in(self.outline.problem.system))
        return not (is_heavy or self.machine.sources.has_traces)

    def _spill(self) -> None:
        """Cuts off the endless lines, before the start or on the way, so that the rest can be run for long."""
        servers = self.outline.servers[0, self.outline.node_of]
        length = np.where(servers < np.inf, servers, 0) + _SPILL_AT
        self.machine.set_stops("spill_at", np.where(self.troubles.endless, length, 0))

    def _add_batches(self) -> None:
        machine, batches, budget = self.machine, self._batches, self.budget
        while not budget.is_spent(machine):
            machine.run(machine.steps + batches.length, budget.customers)
            batches.collect()
            if batches.count >= _FEWEST_BATCHES and not batches.count % _BATCHES_BETWEEN_LOOKS:
                break

    def _counts(self) -> Floats:
        """The mean number at each stop in each batch."""
        sums = split_fields(self._batches.sums, self.outline)
        counts = (sums["present"] / sums["time"])[:, 0, self.outline.stop_accounts]
        return np.asarray(np.nan_to_num(counts))

    def _is_growing(self, counts: Floats, is_last: bool) -> Mask:
        servers = self.outline.servers[0, self.outline.node_of]
        line, rising = counts[-1] - np.where(servers < np.inf, servers, 0), settling.keeps_rising(counts)
        growing = rising & (line > _LONG_LINE)
        if is_last:
            wanders = settling.correlation(counts) > _WANDERING
            growing |= wanders & (
                rising & (line > _LONG_LINE_AT_THE_END) | (counts.mean(axis=0) > _WANDERING_LINE) & (line > 0)
            )
        return np.asarray(growing & ~self._stable & ~self.troubles.endless)

    def _second_half(self, tally: str) -> Floats:
        """A tally at each stop, over the later half of the run."""
        sums = self._batches.sums[self._batches.count // 2 :].sum(axis=0, keepdims=True)
        return np.asarray(split_fields(sums, self.outline)[tally][0, 0, self.outline.stop_accounts])

    def _is_unserved(self) -> Mask:
        """Where there were customers in the later half of the run, but none left."""
        is_still = (self._second_half("present") > 0) & (self._second_half("joined") == 0)
        return np.asarray(is_still & (self.outline.birth_death is None))

    def _is_long(self) -> bool:
        return self.machine.steps > _STEPS_TO_BE_STUCK + _STEPS_TO_BE_STUCK_PER_JOB * len(self.machine.jobs)

    def _is_passed_over(self) -> Mask:
        """Where a customer has been in line since the first half of the run. No mean wait counts it."""
        jobs = self.machine.jobs
        is_old = self.machine.sim["now"] - jobs["arrived"] > self._second_half("time").max()
        stops = jobs["stop"][is_old & (jobs["status"] == codes.WAITING)]
        return np.isin(np.arange(len(self.outline.stops)), stops) & ~self.troubles.without_mean

    def _is_stuck(self) -> Mask:
        """Where customers have stayed for half of a long run, with none of them served or gone."""
        outline = self.outline
        is_still = self._is_unserved() & (self._second_half("serving") == 0)
        is_patient = outline.patience[0, outline.node_of] == np.inf
        has_none = outline.servers[0, outline.node_of] == 0
        return np.asarray(is_still & is_patient & (has_none | self._is_long()) & ~self.troubles.endless)

    def _is_brief(self) -> Mask:
        """Where a batch lasts only a few services. A large station can look calm for that long before it has filled."""
        outline = self.outline
        if outline.birth_death:
            return np.zeros(1, bool)
        batches = (self._batches.count + 1) // 2
        serving, joined = self._second_half("serving") / self._second_half("time"), self._second_half("joined")
        scv = np.clip([stop.service.scv for stop in outline.stops], 1, _MOST_SCV)
        return np.asarray(joined / batches < _SERVICES_PER_BATCH * (1 + scv) / 2 * serving)

    def _estimate(self, counts: Floats, is_last: bool) -> Estimates | None:
        """The estimates, if the run can end with them."""
        troubles, machine = self.troubles, self.machine
        watched = ~troubles.without_mean
        # A long network fills so gradually that it may show only in the total.
        total = counts[:, watched].sum(axis=1, keepdims=True)
        first = max(map(settling.warm_up, (counts[:, watched], total))) if watched.any() else len(counts) // 4
        unsettled = settling.is_unsettled(counts[first:] * watched) | settling.is_unsettled(total[first:])
        unsettled |= misses_a_tail(machine, self._batches.sums[first:], self.budget.precision)
        troubles.unsettled = (unsettled | self._is_brief()) & watched
        is_short = troubles.infinite_mean.any() and machine.steps < _STEPS_WITHOUT_A_MEAN
        is_short |= troubles.passed_over.any() and not self._is_long()
        if not is_last and (troubles.unsettled.any() or is_short or (troubles.unserved & watched).any()):
            return None
        groups = self._batches.groups(first, _GROUPS)
        with_controls = bool(self.uses_controls and watched.all() and not troubles.unsettled.any())
        found = estimate(machine, groups, with_controls)
        troubles.overrule(found)
        if not is_last and not is_precise_enough(machine, found, self.budget):
            return None
        add_percentiles(machine, groups, found)
        troubles.overrule(found)
        return found if is_last or is_finished(machine, found, self.budget) else None

    def finish(self) -> Estimates | None:
        """None if the run ends in a deadlock."""
        while True:
            self._add_batches()
            self.troubles.deadlocked = deadlocked(self.machine)
            if self.troubles.deadlocked:
                return None
            counts, is_last = self._counts(), self.budget.is_spent(self.machine)
            if (growing := self._is_growing(counts, is_last)).any():
                self.troubles.add_endless(growing)
                self._spill()
            self.troubles.stuck = self._is_stuck()
            self.troubles.passed_over = self._is_passed_over()
            self.troubles.unserved = self._is_unserved()
            if found := self._estimate(counts, is_last):
                return found
