"""Continuous-time Markov chains, built from a start state and a function that gives each state's moves.

A state is any hashable value, usually a tuple of counts. This is the mean number in an M/M/2 queue:

    def moves(n):
        yield arrival_rate, n + 1
        yield min(n, 2) * service_rate, n - 1

    SteadyState.truncated(0, moves, level=lambda n: n).mean(lambda n: n)

Moves with a rate of 0 and moves from a state to itself are ignored, and moves to the same state add up. The linear
systems are solved by sparse LU, which suits states with up to three or four counts that vary widely. A chain that is
too large raises LimitError, and one that can't be solved accurately raises SolverError. The methods are in Stewart,
Introduction to the Numerical Solution of Markov Chains (1994).
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, Self, TypeAlias, TypeVar

import numpy as np

from qspec.errors import LimitError, SolverError
from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints
from qspec.numerics.poisson import log_poisson, max_deviation
from qspec.numerics.quantiles import tail_quantile

State = TypeVar("State", bound=Hashable)
Moves: TypeAlias = Callable[[State], Iterable[tuple[float, State]]]  # Each move is a rate and the next state.

MAX_STATES = 200_000
# Sparse LU fills in a dense block about as wide as the chain, and takes time in proportion to the cube of that.
MAX_WIDTH = 1_000
MAX_UPDATES = 2_000_000_000  # Steps of uniformisation times the moves in each.

_STEP_OVERHEAD = 5_000  # The fixed cost of a step, in moves.
_ROUNDING_TOLERANCE = 1e-7
_TRUNCATION_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-18


class MarkovChain(Generic[State]):
    """The n states that can be reached from `starts`, in breadth-first order, and the moves between them.

    `rates` is sparse, of shape (n, n), with an empty diagonal. `width` is the largest number of states that are the
    same number of moves away from the starts.
    """

    def __init__(self, starts: Iterable[State], moves: Moves[State], max_states: int = MAX_STATES) -> None:
        self.states = list(dict.fromkeys(starts))
        self.index = {state: number for number, state in enumerate(self.states)}
        distances = [0] * len(self.states)
        sources, targets, rates = [], [], []
        for source, state in enumerate(self.states):  # The list grows as new states are found.
            for rate, following in moves(state):
                if rate == 0 or following == state:
                    continue
                if not 0 < rate < np.inf:
                    raise ValueError(f"the move from {state!r} to {following!r} has a rate of {rate}")
                target = self.index.setdefault(following, len(self.states))
                if target == len(self.states):
                    self.states.append(following)
                    distances.append(distances[source] + 1)
                if target >= max_states:
                    raise LimitError(f"The Markov chain has more than {max_states:,} states, which is the limit.")
                sources.append(source)
                targets.append(target)
                rates.append(rate)
        self.rates = scipy.sparse.csr_array((rates, (sources, targets)), shape=(len(self.states),) * 2, dtype=float)
        self.width = int(np.bincount(distances).max())

    @cached_property
    def generator(self) -> Any:
        """Q, which is `rates` with a diagonal that makes each row add up to 0."""
        return (self.rates - scipy.sparse.diags_array(self.rates.sum(axis=1))).tocsr()

    def closed_classes(self) -> list[Ints]:
        """The numbers of the states in each communicating class that the chain never leaves."""
        count, labels = scipy.sparse.csgraph.connected_components(self.rates, connection="strong")
        sources, targets = (labels[ends] for ends in self.rates.nonzero())
        return [np.flatnonzero(labels == label) for label in np.setdiff1d(range(count), sources[sources != targets])]

    def fundamental_matrix(self, inside: Ints) -> Any:
        """N = (−Q[inside, inside])⁻¹, as LU factors. N[i, j] is the mean time in j, from i, before leaving `inside`.

        The chain leaves exactly once, so N × (the rates of leaving) is 1 in every row. That checks the rounding error,
        which grows with the number of moves that the chain makes before it leaves.
        """
        outside = np.ones(len(self.states))
        outside[inside] = 0
        try:
            factors = _factorise(-self.generator[inside][:, inside])
            if np.abs(factors.solve((self.rates @ outside)[inside]) - 1).max(initial=0) < _ROUNDING_TOLERANCE:
                return factors
        except RuntimeError:  # SuperLU found the matrix singular.
            pass
        raise SolverError("The rates of the Markov chain are too far apart to solve it accurately.")


class SteadyState(Generic[State]):
    """The stationary distribution π, with π Q = 0 and Σ π = 1. `probabilities` has an entry for each of `states`.

    The chain must have one closed class; the states outside it get a probability of 0. With π[k] fixed at 1 for one
    state k, the others are Q[k, others] N, the time spent in each between two visits to k. Taking the likeliest state
    as k prevents overflow and keeps the relative accuracy of small probabilities.
    """

    def __init__(self, start: State, moves: Moves[State], max_states: int = MAX_STATES) -> None:
        chain = MarkovChain([start], moves, max_states)
        if chain.width > MAX_WIDTH:
            raise LimitError(f"The Markov chain is more than {MAX_WIDTH:,} states wide, which is the limit.")
        recurrent, *other_classes = chain.closed_classes()
        if other_classes:
            raise SolverError("The Markov chain has no single steady state: it can end in several closed classes.")
        likeliest = recurrent[_likeliest(chain.generator[recurrent][:, recurrent])]
        others = recurrent[recurrent != likeliest]
        weights = np.zeros(len(chain.states))
        weights[likeliest] = 1
        weights[others] = chain.fundamental_matrix(others).solve((weights @ chain.rates)[others], "T")
        self.states = chain.states
        self.probabilities: Floats = weights / weights.sum()

    @classmethod
    def truncated(
        cls, start: State, moves: Moves[State], level: Callable[[State], int], max_states: int = MAX_STATES
    ) -> Self:
        """The steady state of an infinite chain with finitely many states at each `level`, such as the number present.

        Moves above a top level are dropped. The top doubles until the highest quarter of the levels has under 1e-10 of
        the mean level, and the dropped moves have under 1e-10 of the upward flow. An unstable chain ends in LimitError.
        The check can't see a second mode far above the top, as in a retry storm, so the caller must rule that out.
        """
        top = level(start) + 32
        while not (steady := cls(start, _up_to(top, moves, level), max_states))._is_complete(top, moves, level):
            top *= 2
        return steady

    def _is_complete(self, top: int, moves: Moves[State], level: Callable[[State], int]) -> bool:
        """Whether the levels above `top` are negligible. Upward flows are weighted by the level that they reach."""
        levels = np.array([level(state) for state in self.states])
        shares = self.probabilities * levels
        if shares[levels > 0.75 * top].sum() > _TRUNCATION_TOLERANCE * shares.sum():
            return False
        upward = dropped = 0.0
        for state, current, probability in zip(self.states, levels.tolist(), self.probabilities.tolist(), strict=True):
            for rate, following in moves(state):
                if rate and (reached := level(following)) > current:
                    upward += probability * rate * reached
                    dropped += probability * rate * reached * (reached > top)
        return dropped <= _TRUNCATION_TOLERANCE * upward

    def mean(self, reward: Callable[[State], float]) -> float:
        """Σ π(state) × reward(state). A reward that is true or false gives a probability, and a rate gives a flow."""
        return float(self.probabilities @ np.array([reward(state) for state in self.states], float))

    def seen_by(self, rate: Callable[[State], float]) -> dict[State, float]:
        """The distribution of the state just before an event that occurs at `rate`, such as an arrival that joins."""
        flows = self.probabilities * np.array([rate(state) for state in self.states], float)
        total = flows.sum()
        return {self.states[number]: flows[number] / total for number in np.flatnonzero(flows)}


class AbsorptionTime(Generic[State]):
    """The time T until a chain reaches one of the `absorbing` states, such as "served" or "abandoned".

    For a tagged customer's wait, the chain follows what is ahead of that customer, and `starts` is the distribution α
    of its state on arrival. Starting in an absorbing state is a wait of 0. Absorption must be certain.

    With N the fundamental matrix and r the rates into an absorbing state, that state is reached with probability α N r,
    and the mean of T over those paths has the numerator α N² r. The distribution of T comes from uniformisation: with
    Λ the highest total rate and P = I + Q / Λ, the distribution at time t is Σ Poisson(k; Λt) α Pᵏ (Jensen, 1953).
    """

    def __init__(
        self,
        starts: Mapping[State, float],
        moves: Moves[State],
        absorbing: Sequence[State],
        max_states: int = MAX_STATES,
    ) -> None:
        if not abs(sum(starts.values()) - 1) < _ROUNDING_TOLERANCE:
            raise ValueError(f"the probabilities of the start states add up to {sum(starts.values())}")
        possible = [state for state, probability in starts.items() if probability]
        # The absorbing states are numbered first, so that they are the head of every vector.
        self._chain = MarkovChain(
            [*absorbing, *possible], lambda one: () if one in absorbing else moves(one), max_states
        )
        self._outcomes = {state: self._chain.index[state] for state in absorbing}
        if len(self._chain.closed_classes()) > len(self._outcomes):
            raise SolverError("The Markov chain has states from which the wait never ends.")
        self._start = np.array([starts.get(state, 0.0) for state in self._chain.states], float)
        # Row k has the probability of each absorbing state after k steps of P, and then that of all other states.
        self._after_steps = self._lumped(self._start)[None]
        self._latest = self._start

    def probability(self, outcome: State) -> float:
        """The probability of ending in the absorbing state `outcome`."""
        return float(self._moments[0][self._outcomes[outcome]])

    def mean(self, outcome: State | None = None) -> float:
        """E T, or its mean given `outcome`. That is NaN if the outcome is impossible."""
        _, times = self._moments
        if outcome is None:
            return float(times.sum())
        return float(times[self._outcomes[outcome]]) / (self.probability(outcome) or np.nan)

    def cdf(self, time: float, outcome: State | None = None) -> float:
        """P(T ≤ time), or the probability of having ended in `outcome` by then, as a service level needs."""
        absorbed = self._at(time)[:-1]
        return min(float(absorbed.sum() if outcome is None else absorbed[self._outcomes[outcome]]), 1.0)

    def quantile(self, probability: float) -> float:
        """The least t with P(T ≤ t) ≥ probability, for a probability under 1."""
        first_guess = np.array([self.mean()])
        return float(tail_quantile(lambda _, times: self._at(times[0])[-1:], 1 - probability, first_guess)[0])

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """For each absorbing state: its probability, and the mean of T counted only on the paths that end in it."""
        count = len(self._outcomes)
        fundamental = self._chain.fundamental_matrix(np.arange(count, len(self._start)))
        into_absorbing = self._chain.rates[count:, :count]
        time_spent = fundamental.solve(self._start[count:], "T")
        return self._start[:count] + time_spent @ into_absorbing, fundamental.solve(time_spent, "T") @ into_absorbing

    @cached_property
    def _uniformised(self) -> tuple[float, Any]:
        """Λ and the transpose of P."""
        rate = -self._chain.generator.diagonal().min() or 1.0
        return rate, (scipy.sparse.eye_array(len(self._start)) + self._chain.generator.T / rate).tocsr()

    def _at(self, time: float) -> Floats:
        """The probability of each absorbing state at `time`, and then P(T > time)."""
        rate, step = self._uniformised
        mean = min(rate * time, MAX_UPDATES)  # Keeps an infinite time finite, and still beyond any step taken.
        first, last = int(max(mean - max_deviation(mean), 0)), int(mean + max_deviation(mean))
        rows: list[Floats] = []
        latest, remaining = self._latest, self._after_steps[-1, -1]
        while (steps := len(self._after_steps) + len(rows)) <= last and remaining > _NEGLIGIBLE:
            if steps * (step.nnz + _STEP_OVERHEAD) > MAX_UPDATES:
                raise LimitError(f"The wait's distribution takes over {MAX_UPDATES:,} updates, which is the limit.")
            latest = step @ latest
            rows.append(self._lumped(latest))
            remaining = rows[-1][-1]
        self._after_steps, self._latest = np.vstack([self._after_steps, *rows]), latest
        counts = np.arange(first, last + 1)
        weights = np.exp(log_poisson(counts, mean))
        return np.asarray(weights @ self._after_steps.take(counts, axis=0, mode="clip") / weights.sum())

    def _lumped(self, probabilities: Floats) -> Floats:
        count = len(self._outcomes)
        return np.append(probabilities[:count], probabilities[count:].sum())


def _up_to(top: int, moves: Moves[State], level: Callable[[State], int]) -> Moves[State]:
    return lambda state: [(rate, following) for rate, following in moves(state) if rate and level(following) <= top]


def _likeliest(generator: Any) -> int:
    """A likely state: the one in which most time is spent over about 1e12 moves, from an evenly spread start."""
    total_rates = -generator.diagonal()
    if len(total_rates) == 1:
        return 0
    factors = _factorise(scipy.sparse.diags_array(1e-12 * total_rates) - generator)
    return int(factors.solve(np.ones(len(total_rates)), "T").argmax())


def _factorise(matrix: Any) -> Any:
    """The LU factors of an M-matrix. It needs no pivoting, and without pivoting no probability comes out negative."""
    return scipy.sparse.linalg.splu(
        matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
