"""A birth-death chain given by its rates, in steady state or over time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.stability import overloaded, saturated_metrics, spare_servers
from qspec.model.station import BirthDeath
from qspec.solvers.each_point import each_point
from qspec.solvers.markov.engine import formulas, measures
from qspec.solvers.markov.engine.birth_death import MAX_STATES, stationary
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.pmf import Pmf, reweighted, total, weight_at
from qspec.solvers.markov.engine.transient_pmfs import transient_pmfs
from qspec.solvers.solver import EXTRAS, WAIT_DISTRIBUTION, Objection, Solver

_UNSTABLE_NOTE = "The chain grows without end: its last birth rate is not below its last death rate."
_STOPPED_NOTE = "The chain comes to rest in one state, so there are no times to report."


@dataclass(frozen=True)
class _RatesByState:
    """The birth rates and death rates of states 0, 1, 2… The last of each also holds for all higher states."""

    up: Floats
    down: Floats

    @classmethod
    def of(cls, system: BirthDeath) -> "_RatesByState":
        return cls(np.array([*system.births, *[0.0] * (not system.repeat_last)]), np.array([0.0, *system.deaths]))

    def births(self, states: Floats) -> Floats:
        return self.up[np.minimum(states, len(self.up) - 1).astype(np.intp)]

    def deaths(self, states: Floats) -> Floats:
        return self.down[np.minimum(states, len(self.down) - 1).astype(np.intp)]

    def log_ratio(self, states: Floats) -> Floats:
        return np.log(self.births(states) / self.deaths(states + 1))

    def moves(self, states: Floats) -> tuple[Floats, Floats]:
        return self.births(states), self.deaths(states)[None]


def solve_point(problem: Problem[BirthDeath]) -> Solution:
    chain, solution = _RatesByState.of(problem.system), Solution(problem)
    if problem.transient is None:
        return _steady(problem, chain, solution)
    forward = ForwardEquations(int(problem.transient.start))
    for rows, present, _ in transient_pmfs(forward, chain.moves, problem.transient.times):
        values = _columns(problem, chain, (present,), ("W_little", "Wq_little"))
        solution.set({name: column[:, 0] for name, column in values.items()}, (0, rows))
    return solution


def _steady(problem: Problem[BirthDeath], chain: _RatesByState, solution: Solution) -> Solution:
    """The steady state that is reached from state 0.

    It lies between the first state with a birth rate of 0 and the last state before that with a death rate of 0.
    """
    birth, death, servers = chain.up[-1], chain.down[-1], problem.system.servers
    infinite = bool(chain.up.all())
    if infinite and overloaded(birth, death):
        limits = saturated_metrics(problem) | {"throughput": death}
        if servers == np.inf:
            limits |= dict.fromkeys(["Lq", "Wq", "p_wait", "utilization"], 0.0)
        return solution.set(limits).mark(Status.UNSTABLE, _UNSTABLE_NOTE)
    homogeneous_from = max(len(chain.up), len(chain.down), servers if servers < np.inf else 0)
    high = homogeneous_from if infinite else int(np.argmin(chain.up > 0))
    low = np.flatnonzero(chain.down[: int(high) + 1] == 0)[-1]
    one_minus_ratio = spare_servers(birth / death, 1.0) if infinite else 0.0
    # From `high` on, the probabilities of an infinite chain fall geometrically, by the ratio birth / death.
    tail_length = np.inf if infinite else 0
    log_tail_ratio = np.log1p(-one_minus_ratio) if one_minus_ratio < 0.5 else np.log(birth / death)
    numbers = (low, high, tail_length, log_tail_ratio)
    present = stationary(chain.log_ratio, *(np.full((1, 1), float(number)) for number in numbers))
    values = _columns(problem, chain, present, ("W", "Wq"))
    odds_of_busy = total(present, lambda states: states > 0) / weight_at(present, 0)
    solution.set(values | {"busy_period": formulas.busy_period(-np.log1p(odds_of_busy), chain.up[0])})
    return solution.note(_STOPPED_NOTE) if low == high else solution


def _columns(
    problem: Problem[BirthDeath], chain: _RatesByState, present: Pmf, times: tuple[str, str]
) -> measures.Columns:
    """Births count as arrivals and deaths as completions. `times` names L and Lq over the arrival rate."""
    servers = problem.system.servers
    arrivals = reweighted(present, chain.births)
    rate = np.where(total(arrivals) > 0, total(arrivals), np.nan)
    values = measures.of_states(problem.measure, servers, present)
    return values | {
        "throughput": total(present, chain.deaths),
        "p_wait": total(arrivals, lambda states: states >= servers) / rate,
        times[0]: values["L"] / rate,
        times[1]: values["Lq"] / rate,
    }


def _objections(problem: Problem[BirthDeath]) -> Iterator[Objection]:
    system = problem.system
    too_many = (system.servers > MAX_STATES) & (system.servers < np.inf) & system.repeat_last
    yield Objection(too_many, f"more than {MAX_STATES:,} servers")
    yield Objection(system.servers != np.floor(system.servers), Feature.FRACTIONAL_SERVERS.value)


SOLVER = Solver(
    name="birth-death-chain",
    systems=(BirthDeath,),
    method=Method.EXACT,
    covers="Any birth-death chain, in steady state or at given times",
    how=(
        "The balance equations of the chain started empty, with a repeating tail in closed form; over time, the "
        "forward equations. Rates alone don't say who leaves, so there is no service level and no percentile."
    ),
    source="Kleinrock, Queueing Systems, volume 1 (1975)",
    supports=frozenset({Feature.TRANSIENT}),
    gives=EXTRAS - WAIT_DISTRIBUTION,
    solve=each_point(solve_point),
    objections=_objections,
)
