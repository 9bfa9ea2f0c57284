"""The general Markov chain engine, against closed forms, high-precision arithmetic and dense matrix exponentials."""

from collections import Counter
from math import exp, factorial, log

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

from qspec.errors import LimitError, SolverError
from qspec.numerics import markov_chain
from qspec.numerics.markov_chain import AbsorptionTime, MarkovChain, SteadyState


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def queue(arrival, servers=1, capacity=np.inf, abandonment=0):
    def moves(n):
        yield arrival * (n < capacity), n + 1
        yield min(n, servers) + abandonment * max(n - servers, 0), n - 1

    return moves


def fcfs_wait(steady, servers, abandonment=0):
    def moves(ahead):
        yield servers + ahead * abandonment, ahead - 1 if ahead else "served"
        yield abandonment, "abandoned"

    starts = Counter()
    for n, probability in steady.seen_by(lambda n: 1).items():
        starts[n - servers if n >= servers else "served"] += probability
    return AbsorptionTime(starts, moves, ["served", "abandoned"])


def random_rates(seed, size, decades):
    rng = np.random.default_rng(seed)
    present = (rng.random((size, size)) < 0.2) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    rates = present * 10 ** rng.uniform(-decades, 0, (size, size)) * (1 - np.eye(size))
    return rates, lambda state: zip(rates[state], range(size), strict=True)


def test_the_generator_adds_parallel_moves_and_ignores_loops_and_zero_rates():
    table = {"a": [(1, "b"), (2, "b"), (5, "a"), (0, "unreached")], "b": [(4, "a")]}
    chain = MarkovChain(["a"], table.get)
    assert chain.states == ["a", "b"]
    assert chain.generator.toarray().tolist() == [[-3, 3], [4, -4]]


@pytest.mark.parametrize("seed", range(5))
def test_random_stiff_chains_match_high_precision_in_every_state(seed):
    rates, moves = random_rates(seed, 14, decades=7)
    with mpmath.workdps(60):
        balance = mpmath.matrix(rates.T.tolist())
        for state in range(14):
            balance[state, state] = -mpmath.fsum(rates[state].tolist())
        balance[0, :] = mpmath.ones(1, 14)
        expected = mpmath.lu_solve(balance, [1] + [0] * 13)
    steady = SteadyState(0, moves)
    assert steady.probabilities == close([float(expected[state]) for state in steady.states])


@pytest.mark.parametrize("load", [1e-3, 0.5, 1, 2, 1e3])
def test_probabilities_that_span_more_than_floats_do_keep_their_digits(load):
    steady = SteadyState(0, queue(load, capacity=2000))
    logs = np.arange(2001) * log(load)
    expected = np.exp(logs - np.logaddexp.reduce(logs))
    assert steady.probabilities[expected > 1e-290] == close(expected[expected > 1e-290])


def test_transient_states_have_no_probability():
    table = {0: [(1, 1)], 1: [(1, 2)], 2: [(3, 1)]}
    assert SteadyState(0, table.get).probabilities == close([0, 0.75, 0.25])
    assert SteadyState(0, lambda n: [(n < 3, n + 1)]).probabilities.tolist() == [0, 0, 0, 1]
    assert SteadyState(0, lambda n: []).probabilities.tolist() == [1]


def test_a_truncated_tandem_has_jacksons_product_form():
    def moves(state):
        first, second = state
        return [
            (1, (first + 1, second)),
            (2 * (first > 0), (first - 1, second + 1)),
            (3 * (second > 0), (first, second - 1)),
        ]

    steady = SteadyState.truncated((0, 0), moves, level=sum)
    assert steady.mean(sum) == close(1 + 1 / 2)
    assert steady.mean(lambda state: state == (3, 2)) == close(1 / 2**4 * 2 / 3**3)


@pytest.mark.parametrize("load", [1e-9, 0.5, 0.99])
def test_truncation_keeps_the_mean_of_mm1(load):
    assert SteadyState.truncated(0, queue(load), level=int).mean(int) == close(load / (1 - load))


def test_truncation_notices_rare_batches_that_jump_past_the_top():
    def moves(n):
        return [(0.1, n + 1), (1e-6, n + 500), (n > 0, n - 1)]

    load, second_moment = 0.1 + 500e-6, 0.1 + 500**2 * 1e-6
    assert SteadyState.truncated(0, moves, level=int).mean(int) == close((load + second_moment) / 2 / (1 - load))


def test_a_server_that_fails_matches_the_formula_of_white_and_christie():
    arrival, failure, repair = 0.5, 0.02, 0.1

    def moves(state):
        n, up = state
        return [(arrival, (n + 1, up)), (up and n > 0, (n - 1, up)), (failure if up else repair, (n, not up))]

    available = repair / (failure + repair)
    expected = arrival * (1 + (1 - available) / (failure + repair)) / (available - arrival)
    steady = SteadyState.truncated((0, True), moves, level=lambda state: state[0])
    assert steady.mean(lambda state: state[0]) == close(expected)
    assert sum(share for (_, up), share in steady.seen_by(lambda state: 1 + state[1]).items() if up) == close(10 / 11)


def test_the_tagged_customer_of_mmc_has_erlangs_wait():
    wait = fcfs_wait(SteadyState.truncated(0, queue(4, servers=5), level=int), 5)
    busy = 4**5 / factorial(5) * 5
    delayed = busy / (busy + sum(4**n / factorial(n) for n in range(5)))
    assert wait.mean() == close(delayed)
    assert [wait.cdf(time) for time in (3, 0, 0.2, np.inf)] == close(
        [1 - delayed * exp(-t) for t in (3, 0, 0.2, np.inf)]
    )
    assert [wait.quantile(p) for p in (0.3, 0.9, 0.999999)] == close([0, log(delayed / 0.1), log(delayed / 1e-6)], 1e-8)
    assert np.isnan(wait.mean("abandoned"))


def test_abandonment_matches_the_poisson_case_of_erlang_a():
    # Where patience and service have the same mean, the number present is that of M/M/∞.
    wait = fcfs_wait(SteadyState.truncated(0, queue(12, servers=10, abandonment=1), level=int), 10, abandonment=1)
    waiting = stats.poisson(12).pmf(np.arange(10, 200)) @ np.arange(190)
    assert [wait.mean(), wait.probability("abandoned")] == close([waiting / 12] * 2)


@pytest.mark.parametrize("seed", range(3))
def test_random_absorbing_chains_match_dense_matrices(seed):
    rates, moves = random_rates(seed, 12, decades=2)
    start = np.random.default_rng(seed).dirichlet(np.ones(12))
    time = AbsorptionTime(dict(enumerate(start)), moves, [3, 7])
    generator = rates - np.diag(rates.sum(axis=1))
    generator[[3, 7]] = 0
    nodes, weights = np.polynomial.legendre.leggauss(400)
    horizon = 40 / -np.sort(np.linalg.eigvals(generator).real)[-3]  # 40 times the slowest decay.
    path = np.array([start @ linalg.expm(generator * t) for t in horizon * ((nodes + 1) / 2) ** 2])
    ends = start @ linalg.expm(generator * horizon)
    for outcome in (3, 7):
        assert time.probability(outcome) == close(ends[outcome])
        assert time.cdf(4, outcome) == close((start @ linalg.expm(generator * 4))[outcome])
        area = horizon * (weights * (nodes + 1) / 2) @ (ends - path)[:, outcome]
        assert time.mean(outcome) == close(area / ends[outcome], 1e-8)
    assert (start @ linalg.expm(generator * time.quantile(0.95)))[[3, 7]].sum() == close(0.95)


def test_a_long_run_of_stages_has_gamma_quantiles():
    time = AbsorptionTime({3000: 1}, lambda n: [(2, n - 1)], [0])
    assert [time.quantile(p) for p in (0.01, 0.99)] == close(stats.gamma(3000, scale=0.5).ppf([0.01, 0.99]))


def test_nobody_waits():
    wait = AbsorptionTime({"served": 1}, None, ["served"])
    assert [wait.mean(), wait.cdf(0), wait.quantile(0.99), wait.probability("served")] == [0, 1, 0, 1]


@pytest.mark.parametrize("load", [1, 1.5])
def test_an_unstable_chain_reaches_the_limit_on_states(load):
    with pytest.raises(LimitError, match="more than 1,000 states"):
        SteadyState.truncated(0, queue(load), level=int, max_states=1000)


def test_the_other_limits(monkeypatch):
    with pytest.raises(LimitError, match="1,000 states wide"):
        SteadyState(0, lambda state: [(1, state ^ 1 << bit) for bit in range(14)])
    monkeypatch.setattr(markov_chain, "MAX_UPDATES", 1_000_000)
    with pytest.raises(LimitError, match="1,000,000 updates"):
        AbsorptionTime({2: 1}, lambda n: [(1e6 if n == 2 else 1, n - 1)], [0]).cdf(1)


def test_chains_without_an_accurate_answer_are_refused():
    with pytest.raises(SolverError, match="no single steady state"):
        SteadyState(0, lambda n: [] if n else [(1, 1), (1, 2)])
    with pytest.raises(SolverError, match="never ends"):
        AbsorptionTime({0: 1}, lambda n: [] if n else [(1, 1), (1, "served")], ["served"])
    for slow in (1e-13, 1e-20):
        table = {0: [(1, 1), (slow, 2)], 1: [(1, 0)], 2: [(1, 3), (slow, 0)], 3: [(1, 2)]}
        with pytest.raises(SolverError, match="too far apart"):
            SteadyState(0, table.get)
    for rate in (-1, np.nan, np.inf):
        with pytest.raises(ValueError, match="has a rate of"):
            MarkovChain([0], lambda n, rate=rate: [(rate, 1 - n)])
    with pytest.raises(ValueError, match="add up to"):
        AbsorptionTime({1: 0.5}, queue(0), [0])
