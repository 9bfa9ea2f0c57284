"""The rows of a Markovian station in steady state, in continuous time or in frames."""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.problem import Problem
from qspec.model.solution import Solution
from qspec.model.station import Station
from qspec.solvers.markov import overload
from qspec.solvers.markov.engine import formulas, measures, scope
from qspec.solvers.markov.engine.conditional_waits import conditional_wait
from qspec.solvers.markov.engine.pmf import Pmf, reweighted, total, weight_at
from qspec.solvers.markov.engine.rates import Rates

NO_SERVERS_NOTE = "With no servers, those who join wait for ever."


def columns(problem: Problem[Station], rates: Rates, present: Pmf, found: Pmf) -> dict[str, Floats]:
    """The result columns, from the stationary distribution. Mean times follow by Little's law over those who join."""
    joiners = reweighted(found, rates.joining)
    joining_rate = rates.arrival * total(joiners)
    values = measures.of_station(problem.measure, rates, present, found)
    infinite_wait = rates.never_departs & (values["L"] > 0)
    values["W"] = np.where(infinite_wait, np.inf, values["L"] / joining_rate)
    values["Wq"] = np.where(infinite_wait, np.inf, values["Lq"] / joining_rate)
    odds_of_busy = total(present, lambda states: states > 0) / weight_at(present, 0)
    empty = np.zeros(odds_of_busy.shape)
    values["busy_period"] = formulas.busy_period(-np.log1p(odds_of_busy), rates.births(empty))
    if problem.system.patience:
        values["p_abandon"] = np.minimum(rates.abandonment * values["Lq"] / (rates.arrival * total(found)), 1)
        values["served"] = values["throughput"] / joining_rate

        def served_wait(states: Floats) -> Floats:
            outcome = conditional_wait(rates, states)
            return outcome.served * outcome.wait_if_served

        patient = rates.abandonment == 0
        of_impatient = rates.arrival * total(joiners[:1], served_wait) / values["throughput"]
        values["Wq_served"] = np.where(patient & ~infinite_wait, values["Wq"], of_impatient)
    values |= measures.of_wait_distribution(problem, rates, found, values)
    values.pop("served", None)
    return {name: column[:, 0] for name, column in values.items()}


def finish(solution: Solution, problem: Problem[Station], unstable: Mask) -> Solution:
    """Fills the unstable rows, and says why waits are infinite in others."""
    if (never_departs := (solution["Wq"][:, 0] == np.inf)).any():
        solution.note(NO_SERVERS_NOTE, never_departs)
    if unstable.any():
        solution.put(unstable, [overload.solve(problem.take(unstable))])
    return scope.clear_fcfs_only(solution, problem.system)
