"""Transients, timelines and replayed logs, by independent replications."""

from qspec.errors import LimitError
from qspec.simulation.batches import Batches
from qspec.simulation.estimates import Estimates, add_percentiles, estimate
from qspec.simulation.layout import codes
from qspec.simulation.machine import NO_LIMIT, Machine
from qspec.simulation.outline import Outline
from qspec.simulation.stopping import Budget, is_finished, is_precise_enough

_FEWEST_BATCHES, _MOST_BATCHES, _BATCHES_BETWEEN_LOOKS = 32, 64, 8
_STEPS_PER_BATCH = 4096
_LONGEST_REPLICATION = 50_000_000


def _first_replication(machine: Machine, budget: Budget) -> None:
    customers = NO_LIMIT if machine.outline.mode == codes.REPLAY else max(budget.customers, _LONGEST_REPLICATION)
    machine.run(budget.steps, customers, replications=1)
    if not machine.sim["replications"]:
        raise LimitError("A single replication takes more than 'simulation.max_customers'; raise that.")


def replicate(outline: Outline) -> tuple[Machine, Estimates]:
    machine, budget = Machine(outline, _MOST_BATCHES), Budget.of(outline.problem)
    _first_replication(machine, budget)
    if not machine.sources.is_random:
        batches = Batches(machine, 1, 1)
    else:
        affordable = budget.customers // (_FEWEST_BATCHES * max(machine.customers, 1))
        batches = Batches(machine, max(min(_STEPS_PER_BATCH // machine.steps, affordable), 1), _MOST_BATCHES)
    done = 0
    while True:
        done += batches.length
        machine.run(replications=done)
        batches.collect()
        is_last = not machine.sources.is_random or (
            batches.count > 1 and budget.is_spent(machine, 1 + batches.length / done)
        )
        if not is_last and (batches.count < _FEWEST_BATCHES or batches.count % _BATCHES_BETWEEN_LOOKS):
            continue
        groups = batches.groups(0, batches.count)
        found = estimate(machine, groups)
        if is_last or is_precise_enough(machine, found, budget):
            add_percentiles(machine, groups, found)
            if is_last or is_finished(machine, found, budget):
                return machine, found
