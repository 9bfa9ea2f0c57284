"""Transients, timelines and replayed logs, by independent replications."""

from qspec.errors import LimitError
from qspec.simulation.analysis.batches import Batches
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


def replicate(flat: FlatNetwork) -> tuple[Runner, Estimates]:
    runner, budget = Runner(flat, _MOST_BATCHES), Budget.of(flat.problem)
    _first_replication(runner, budget)
    if not runner.streams.is_random:
        batches = Batches(runner, 1, 1)
    else:
        affordable = budget.customers // (_FEWEST_BATCHES * max(runner.customers, 1))
        batches = Batches(runner, max(min(_STEPS_PER_BATCH // runner.steps, affordable), 1), _MOST_BATCHES)
    done = 0
    while True:
        done += batches.length
        runner.run(replications=done)
        batches.collect()
        is_last = not runner.streams.is_random or (
            batches.count > 1 and budget.is_spent(runner, 1 + batches.length / done)
        )
        if not is_last and (batches.count < _FEWEST_BATCHES or batches.count % _BATCHES_BETWEEN_LOOKS):
            continue
        groups = batches.groups(0, batches.count)
        found = estimate(runner, groups)
        if not is_last and not is_precise_enough(runner, found, budget):
            continue
        if runner.streams.is_random:
            Widening(runner, found).apply()
        if is_last or is_precise_enough(runner, found, budget):
            add_percentiles(runner, groups, found)
            if is_last or is_finished(runner, found, budget):
                return runner, found
