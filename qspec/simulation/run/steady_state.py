"""The long run, from one simulation that goes on until its batches have converged and its intervals are narrow."""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.distributions import Pareto, distributions_in
from qspec.simulation.analysis import convergence, storms
from qspec.simulation.analysis.batches import Batches, Groups, split_fields
from qspec.simulation.analysis.deadlock import deadlocked
from qspec.simulation.analysis.diagnosis import Diagnosis
from qspec.simulation.analysis.estimates import Estimates, add_percentiles, estimate
from qspec.simulation.analysis.stability import infinite_means, stability_of
from qspec.simulation.analysis.stopping import Budget, is_finished, is_plainly_missed, is_precise_enough
from qspec.simulation.analysis.widening import Widening
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel import codes
from qspec.simulation.run.runner import Runner

_FEWEST_BATCHES, _MOST_BATCHES, _BATCHES_BETWEEN_LOOKS, _GROUPS = 64, 128, 16, 32
_STEPS_PER_BATCH, _STEPS_PER_BATCH_AND_STOP, _SHORT_BATCH = 4096, 128, 16_384
# A queue that is this long and still rising is taken to be unstable. At the end of the budget a shorter one will do.
_LONG_QUEUE, _LONG_QUEUE_AT_THE_END, _WANDERING_QUEUE = 20_000, 100, 2_000
_WANDERING = 0.8
_CUT_OFF_AT = 5_000
_STEPS_TO_BE_STUCK, _STEPS_TO_BE_STUCK_PER_JOB = 2_000_000, 100
_STEPS_WITHOUT_A_MEAN = 8_000_000
_SERVICES_PER_BATCH, _MOST_SCV = 4, 20


class SteadyRun:
    def __init__(self, flat: FlatNetwork) -> None:
        self.flat, self.budget = flat, Budget.of(flat.problem)
        self.runner = Runner(flat, _MOST_BATCHES)
        expected = stability_of(flat)
        self._stable = expected.stable
        self.diagnosis = Diagnosis(flat, expected.unstable, infinite_means(flat))
        self._batches = self._new_batches()
        self._cut_off()

    def _new_batches(self) -> Batches:
        length = max(_STEPS_PER_BATCH, _STEPS_PER_BATCH_AND_STOP * len(self.flat.stops))
        return Batches(self.runner, max(min(length, self.budget.customers // _FEWEST_BATCHES), 1), _MOST_BATCHES)

    @property
    def uses_controls(self) -> bool:
        """The regression on them needs independent draws whose squares have a variance."""
        is_heavy = any(isinstance(distribution, Pareto) for distribution in distributions_in(self.flat.problem.system))
        return not (is_heavy or self.runner.streams.has_traces)

    def _cut_off(self) -> None:
        """Cuts off the unstable queues, before the start or on the way, so that the rest can be run for long.

        A retry storm can start at any time, so a queue that is prone to one is cut off from the start.
        """
        servers = self.flat.service_slots[0, self.flat.node_of]
        length = np.where(servers < np.inf, servers, 0) + _CUT_OFF_AT + storms.swamping_lengths(self.flat)
        is_cut = self.diagnosis.unstable | storms.storm_prone(self.flat)
        self.runner.set_stops("discard_at", np.where(is_cut, length, 0))

    def _starts_again(self, counts: Floats, is_last: bool) -> bool:
        """Once a queue has swamped its clients, only what comes after is the long run. So the batches start afresh."""
        stops, diagnosis = self.runner.stops, self.diagnosis
        if self.flat.network.timeout is None:
            return False
        swamped = storms.reached(self.flat, np.vstack([counts, stops["present"]]), stops["discard_at"])
        if not (swamped & ~diagnosis.swamped).any():
            return False
        diagnosis.add_unstable(swamped)
        self._cut_off()
        if not is_last:
            diagnosis.swamped = diagnosis.swamped | swamped
            self._batches = self._new_batches()
        return not is_last

    def _add_batches(self) -> None:
        runner, batches, budget = self.runner, self._batches, self.budget
        while not budget.is_spent(runner):
            runner.run(runner.steps + batches.length, budget.customers)
            batches.collect()
            # A look takes as long as a few short batches, so those are looked at half as often.
            between = _BATCHES_BETWEEN_LOOKS * (2 if batches.length <= _SHORT_BATCH else 1)
            if batches.count >= _FEWEST_BATCHES and not batches.count % between:
                break

    def _counts(self) -> Floats:
        """The mean number at each stop in each batch."""
        sums = split_fields(self._batches.sums, self.flat)
        counts = (sums["present"] / sums["time"])[:, 0, self.flat.stop_accounts]
        return np.asarray(np.nan_to_num(counts))

    def _is_growing(self, counts: Floats, is_last: bool) -> Mask:
        servers = self.flat.service_slots[0, self.flat.node_of]
        length, rising = counts[-1] - np.where(servers < np.inf, servers, 0), convergence.keeps_rising(counts)
        growing = rising & (length > _LONG_QUEUE)
        if is_last:
            wanders = convergence.correlation(counts) > _WANDERING
            growing |= wanders & (
                rising & (length > _LONG_QUEUE_AT_THE_END) | (counts.mean(axis=0) > _WANDERING_QUEUE) & (length > 0)
            )
        return np.asarray(growing & ~self._stable & ~self.diagnosis.unstable)

    def _second_half(self, tally: str) -> Floats:
        """A tally at each stop, over the later half of the run."""
        sums = self._batches.sums[self._batches.count // 2 :].sum(axis=0, keepdims=True)
        return np.asarray(split_fields(sums, self.flat)[tally][0, 0, self.flat.stop_accounts])

    def _is_unserved(self) -> Mask:
        """Where there were customers in the later half of the run, but none left."""
        is_still = (self._second_half("present") > 0) & (self._second_half("joined") == 0)
        return np.asarray(is_still & (self.flat.birth_death is None))

    def _is_long(self) -> bool:
        return self.runner.steps > _STEPS_TO_BE_STUCK + _STEPS_TO_BE_STUCK_PER_JOB * len(self.runner.jobs)

    def _is_passed_over(self) -> Mask:
        """Where a customer has been waiting since the first half of the run. No mean wait counts it."""
        jobs = self.runner.jobs
        is_old = self.runner.sim["now"] - jobs["arrived"] > self._second_half("time").max()
        stops = jobs["stop"][is_old & (jobs["status"] == codes.WAITING)]
        return np.isin(np.arange(len(self.flat.stops)), stops) & ~self.diagnosis.without_mean

    def _is_stuck(self) -> Mask:
        """Where customers have stayed for half of a long run, with none of them served or gone."""
        flat = self.flat
        is_still = self._is_unserved() & (self._second_half("serving") == 0)
        is_patient = flat.patience[0] == np.inf
        has_none = flat.servers[0, flat.node_of] == 0
        return np.asarray(is_still & is_patient & (has_none | self._is_long()) & ~self.diagnosis.unstable)

    def _is_brief(self) -> Mask:
        """Where a batch lasts only a few services. A large station can look calm for that long before it has filled."""
        flat = self.flat
        if flat.birth_death:
            return np.zeros(1, bool)
        batches = (self._batches.count + 1) // 2
        serving, joined = self._second_half("serving") / self._second_half("time"), self._second_half("joined")
        scv = np.clip([stop.service.scv for stop in flat.stops], 1, _MOST_SCV)
        return np.asarray(joined / batches < _SERVICES_PER_BATCH * (1 + scv) / 2 * serving)

    def _misses_cycles(self) -> Mask:
        """Where a batch is shorter than a behaviour's cycle, as when the run has met only a few failures."""
        cycles = np.zeros(len(self.flat.nodes))
        for behaviour in self.flat.behaviours:
            cycles[behaviour.index] = max(cycles[behaviour.index], behaviour.cycle())
        length = self._second_half("time") / ((self._batches.count + 1) // 2) / self.runner.clock.per_time
        return np.asarray(length < cycles[self.flat.node_of])

    def _estimate(self, counts: Floats, is_last: bool) -> Estimates | None:
        """The estimates, if the run can end with them."""
        diagnosis, runner = self.diagnosis, self.runner
        watched = ~diagnosis.without_mean
        # A long network fills so gradually that it may show only in the total.
        total = counts[:, watched].sum(axis=1, keepdims=True)
        first = max(map(convergence.warm_up, (counts[:, watched], total))) if watched.any() else len(counts) // 4
        unconverged = convergence.is_unconverged(counts[first:] * watched) | convergence.is_unconverged(total[first:])
        diagnosis.few_cycles = self._misses_cycles() & watched
        diagnosis.unconverged = (unconverged | self._is_brief() | diagnosis.few_cycles) & watched
        is_short = diagnosis.infinite_mean.any() and runner.steps < _STEPS_WITHOUT_A_MEAN
        if self.flat.network.timeout and runner.steps < _STEPS_WITHOUT_A_MEAN:
            is_short |= (diagnosis.unstable & ~diagnosis.swamped).any()
        is_short |= diagnosis.passed_over.any() and not self._is_long()
        is_early = diagnosis.unconverged.any() or is_short or (diagnosis.unserved & watched).any()
        groups = self._batches.groups(first, _GROUPS)
        if self.flat.problem.is_trial and (found := self._clear_miss(groups, bool(is_early))):
            return found
        if is_early and not is_last:
            return None
        with_controls = bool(self.uses_controls and watched.all() and not diagnosis.unconverged.any())
        found = estimate(runner, groups, with_controls)
        diagnosis.overrule(found)
        if not is_last and not is_precise_enough(runner, found, self.budget):
            return None
        if runner.streams.is_random:
            Widening(runner, found, len(counts) / (len(counts) - first)).apply()
        if not is_last and not is_precise_enough(runner, found, self.budget):
            return None
        add_percentiles(runner, groups, found)
        diagnosis.overrule(found)
        return found if is_last or is_finished(runner, found, self.budget) else None

    def _clear_miss(self, groups: Groups, is_early: bool) -> Estimates | None:
        """A trial needs no precision once a target is plainly missed. Such a miss shows soon, if at all."""
        problem = self.flat.problem
        if self._batches.length > _SHORT_BATCH or self._batches.count != _FEWEST_BATCHES or not problem.targets:
            return None
        found = estimate(self.runner, groups)
        add_percentiles(self.runner, groups, found)
        self.diagnosis.overrule(found)
        return found if is_plainly_missed(problem, found, is_early) else None

    def finish(self) -> Estimates | None:
        """None if the run ends in a deadlock."""
        while True:
            self._add_batches()
            self.diagnosis.deadlocked = deadlocked(self.runner)
            if self.diagnosis.deadlocked:
                return None
            counts, is_last = self._counts(), self.budget.is_spent(self.runner)
            if self._starts_again(counts, is_last):
                continue
            if (growing := self._is_growing(counts, is_last)).any():
                self.diagnosis.add_unstable(growing)
                self._cut_off()
            self.diagnosis.stuck = self._is_stuck()
            self.diagnosis.passed_over = self._is_passed_over()
            self.diagnosis.unserved = self._is_unserved()
            if found := self._estimate(counts, is_last):
                return found
