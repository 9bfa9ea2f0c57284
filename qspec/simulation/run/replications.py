"""Transients, timelines and replayed logs, by independent replications.

A repeating timeline is one long run, whose cycles are batched like those of a steady state.
"""

from qspec.errors import LimitError
from qspec.simulation.analysis.batches import Batches, split_fields
from qspec.simulation.analysis.convergence import is_unconverged, keeps_rising, warm_up
from qspec.simulation.analysis.estimates import Estimates, add_percentiles, estimate
from qspec.simulation.analysis.stopping import Budget, is_finished, is_precise_enough
from qspec.simulation.analysis.widening import Widening
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel import codes
from qspec.simulation.run.runner import NO_LIMIT, Runner

_FEWEST_BATCHES, _MOST_BATCHES, _BATCHES_BETWEEN_LOOKS = 32, 64, 8
_STEPS_PER_BATCH = 4096
_LONGEST_REPLICATION = 50_000_000


def _first_replication(runner: Runner, budget: Budget) -> None:
    customers = NO_LIMIT if runner.flat.mode == codes.REPLAY else max(budget.customers, _LONGEST_REPLICATION)
    runner.run(budget.steps, customers, replications=1)
    if not runner.sim["replications"]:
        raise LimitError("A single replication takes more than 'simulation.max_customers'; raise that.")


def _settling(batches: Batches) -> tuple[int, bool]:
    """How many batches are warm-up, and whether the rest are still unsettled."""
    flat = batches.runner.flat
    if not flat.repeats:
        return 0, False
    sums = split_fields(batches.sums, flat)
    present = (sums["present"].sum(axis=1) / sums["time"].sum(axis=1))[:, flat.stop_accounts]
    first = warm_up(present)
    return first, bool((is_unconverged(present[first:]) | keeps_rising(present[first:])).any())


def replicate(flat: FlatNetwork) -> tuple[Runner, Estimates]:
    runner, budget = Runner(flat, _MOST_BATCHES), Budget.of(flat.problem)
    _first_replication(runner, budget)
    varies = runner.streams.is_random or flat.repeats
    if not varies:
        batches = Batches(runner, 1, 1)
    else:
        affordable = budget.customers // (_FEWEST_BATCHES * max(runner.customers, 1))
        batches = Batches(runner, max(min(_STEPS_PER_BATCH // runner.steps, affordable), 1), _MOST_BATCHES)
    done = 0
    while True:
        done += batches.length
        runner.run(replications=done)
        batches.collect()
        is_last = not varies or (batches.count > 1 and budget.is_spent(runner, 1 + batches.length / done))
        if not is_last and (batches.count < _FEWEST_BATCHES or batches.count % _BATCHES_BETWEEN_LOOKS):
            continue
        first, is_unsettled = _settling(batches)
        groups = batches.groups(first, batches.count)
        found = estimate(runner, groups)
        found.is_unsettled = is_unsettled
        if not is_last and (is_unsettled or not is_precise_enough(runner, found, budget)):
            continue
        if runner.streams.is_random:
            Widening(runner, found).apply()
        if is_last or is_precise_enough(runner, found, budget):
            add_percentiles(runner, groups, found)
            if is_last or is_finished(runner, found, budget):
                return runner, found
