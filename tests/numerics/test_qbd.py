"""The QBD engine against closed forms, and against whole generators solved directly."""

from dataclasses import replace
from fractions import Fraction
from math import factorial

import mpmath
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qspec.numerics.qbd import Level, drift, solve_finite, solve_infinite


def direct(levels):
    """The stationary vector of each level, from the whole generator. The last level's rates upward are dropped."""
    starts = np.cumsum([0, *(len(level.local) for level in levels)])
    rates = sparse.lil_array((starts[-1], starts[-1]))
    for n, level in enumerate(levels):
        for target, block in ((n - 1, level.down), (n, level.local), (n + 1, level.up)):
            if 0 <= target < len(levels):
                rates[starts[n] : starts[n + 1], starts[target] : starts[target + 1]] = block
    rates.setdiag(0)
    balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tolil()
    balance[0] = 1
    solved = spsolve(balance.tocsc(), np.eye(1, rates.shape[0])[0])
    return np.split(solved, starts[1:-1])


def assert_matches(solved, expected):
    for found, vector in zip(solved.vectors(len(expected)), expected, strict=True):
        assert found == pytest.approx(vector, rel=1e-8, abs=1e-12)
    totals = np.array([vector.sum() for vector in expected])
    for above in (0, len(solved.boundary) - 1):
        excess = np.arange(1, len(totals) - above)
        for order in range(3):
            assert solved.moment(order, above) == pytest.approx(excess**order @ totals[above + 1 :], rel=1e-7)


def random_levels(seed, sizes, rise):
    """A level for each size but the last, which only gives the width of the last block upward."""
    random = np.random.default_rng(seed)
    return [
        Level(
            random.random((size, sizes[n - 1])) if n else None,
            random.random((size, size)),
            rise * random.random((size, sizes[n + 1])),
        )
        for n, size in enumerate(sizes[:-1])
    ]


def map_m_c(d0, d1, servers):
    """Levels 0 to servers + 1, at a service rate of 1."""
    d0, d1 = np.array(d0, float), np.array(d1, float)
    return [Level(min(n, servers) * np.eye(len(d0)) if n else None, d0, d1) for n in range(servers + 2)]


@pytest.mark.parametrize("seed", range(5))
def test_an_infinite_qbd_with_an_uneven_boundary_matches_a_long_truncation(seed):
    *boundary, repeating = random_levels(seed, [1, 3, 2, 4, 4, 4], 0.4)
    solved = solve_infinite(boundary, repeating)
    assert_matches(solved, direct(boundary + [repeating] * 90))
    local = repeating.local - np.diag((repeating.down + repeating.local + repeating.up).sum(axis=1))
    r = solved.rate_matrix
    assert repeating.up + r @ local + r @ r @ repeating.down == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize("repeats", [0, 1, 2, 7, 24])
@pytest.mark.parametrize("rise", [0.5, 1, 2])
def test_a_finite_qbd_matches_its_whole_generator(repeats, rise):
    *boundary, repeating, top = random_levels(repeats, [2, 1, 3, 3, 3, 3], rise)
    solved = solve_finite(boundary, replace(top, up=None), repeating, repeats)
    expected = direct(boundary + [repeating] * repeats + [top])
    assert_matches(solved, expected)
    totals = [vector.sum() for vector in expected] + [0, 0]
    for count in (1, 6, len(totals)):
        assert solved.probabilities(count) == pytest.approx(totals[:count], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(("load", "servers"), [(1, 60), (190, 200), (900, 1000)])
def test_poisson_arrivals_in_six_phases_give_erlang_c(load, servers):
    switching = np.random.default_rng(0).random((6, 6)) * np.logspace(-6, 3, 6)[:, None]
    *boundary, repeating = map_m_c(switching, load * np.eye(6), servers)
    queueing = Fraction(load**servers * servers, factorial(servers) * (servers - load))
    erlang_c = queueing / (queueing + sum(Fraction(load**n, factorial(n)) for n in range(servers)))
    mean_queue = solve_infinite(boundary, repeating).moment(1, above=servers)
    assert mean_queue == pytest.approx(float(erlang_c * load / (servers - load)), rel=1e-10, abs=0)


def test_six_regimes_and_200_servers_match_a_long_truncation():
    rates = np.array([20, 60, 100, 150, 190, 230.0])
    *boundary, repeating = map_m_c(np.roll(np.eye(6), 1, axis=1), np.diag(rates), 200)
    assert drift(repeating) == pytest.approx(rates.mean() - 200)
    solved = solve_infinite(boundary, repeating)
    expected = np.array(direct(boundary + [repeating] * 900))
    assert np.array(solved.vectors(400)) == pytest.approx(expected[:400], rel=1e-6, abs=1e-12)
    assert solved.moment(1, above=200) == pytest.approx(np.arange(901) @ expected[200:].sum(axis=1), rel=1e-6)


def test_a_rare_long_overload_matches_the_closed_form_for_interrupted_arrivals():
    """On-off arrivals are a renewal process, so this is G/M/1, in which L = ρ / (1 − σ) and σ = A*(1 − σ)."""
    on, ends, starts = 5, 1e-6, 1e-9
    *boundary, repeating = map_m_c([[0, ends], [starts, 0]], [[on, 0], [0, 0]], 1)
    with mpmath.workdps(60):
        load = on * mpmath.mpf(starts) / (mpmath.mpf(starts) + ends)
        # With s = 1 − σ, and the root s = 0 divided out, that equation is s² + b s − c = 0.
        b, c = mpmath.mpf(ends) + starts + on - 1, (mpmath.mpf(ends) + starts) * (1 - load)
        expected = load / ((mpmath.sqrt(b * b + 4 * c) - b) / 2)
    assert solve_infinite(boundary, repeating).moment(1) == pytest.approx(float(expected), rel=1e-8)


def test_a_server_that_fails_matches_the_closed_form():
    """Failures come whether the server is busy or idle (White and Christie, 1958)."""
    arrival, service, failure, repair = 0.6, 1.0, 0.02, 0.1
    repeating = Level(np.diag([service, 0]), np.array([[0, failure], [repair, 0]]), arrival * np.eye(2))
    available = repair / (failure + repair)
    expected = arrival * (1 + service * failure / (failure + repair) ** 2) / (service * available - arrival)
    assert drift(repeating) == pytest.approx(arrival - service * available)
    assert solve_infinite([replace(repeating, down=None)], repeating).moment(1) == pytest.approx(expected, rel=1e-12)


def test_many_servers_that_rarely_fail_match_a_long_truncation():
    """The phase is the number of servers that are up, and all are down with a probability of 1e-40."""
    servers, up = 20, np.arange(21.0)
    local = np.diag(0.01 * up[1:], -1) + np.diag(servers - up[:-1], 1)
    *boundary, repeating = (
        Level(np.diag(np.minimum(n, up)) if n else None, local, 14 * np.eye(21)) for n in range(servers + 2)
    )
    solved = solve_infinite(boundary, repeating)
    assert_matches(solved, direct(boundary + [repeating] * 110))
    all_down = sum(vector[0] for vector in solved.boundary) + solved.repeating_sums[0, 0]
    assert all_down == pytest.approx(101.0**-servers, rel=1e-10, abs=0)


def test_phase_type_service_gives_pollaczek_khinchine():
    arrival, start, generator = 0.7, np.array([[0.3, 0.7]]), np.array([[-4.0, 3], [1, -3]])
    ends, times = -generator.sum(axis=1, keepdims=True), np.linalg.inv(-generator)
    repeating = Level(ends @ start, generator, arrival * np.eye(2))
    solved = solve_infinite([Level(None, np.zeros((1, 1)), arrival * start), replace(repeating, down=ends)], repeating)
    load, second_moment = arrival * (start @ times).sum(), 2 * (start @ times @ times).sum()
    assert solved.moment(1, above=1) == pytest.approx(arrival**2 * second_moment / (2 * (1 - load)), rel=1e-12)


@pytest.mark.parametrize("idle", [0.5, 2.0**-20])
def test_mm1_has_geometric_moments(idle):
    *boundary, repeating = map_m_c([[0]], [[1 - idle]], 1)
    solved, load = solve_infinite(boundary, repeating), 1 - idle
    assert [solved.moment(order) for order in range(3)] == pytest.approx(
        [load, load / idle, load * (1 + load) / idle**2], rel=1e-8
    )


def test_an_overloaded_mm1k_with_a_billion_places_is_geometric_from_the_top():
    *boundary, repeating = map_m_c([[0]], [[2]], 1)
    solved = solve_finite(boundary, replace(repeating, up=None), repeating, 10**9 - 2)
    assert solved.top == pytest.approx([0.5], rel=1e-12)
    assert solved.moment(1) == pytest.approx(10**9 - 1, rel=1e-13)
    assert solved.probabilities(5) == pytest.approx(0, abs=1e-200)


def test_probabilities_that_underflow_leave_level_zero_right():
    *boundary, repeating = map_m_c([[0, 1], [3, 0]], 1e-200 * np.eye(2), 3)
    assert solve_infinite(boundary, repeating).boundary[0] == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize("load", [2, 2.5])
def test_an_infinite_qbd_without_a_downward_drift_is_refused(load):
    *boundary, repeating = map_m_c([[0]], [[load]], 2)
    with pytest.raises(ArithmeticError, match="unstable"):
        solve_infinite(boundary, repeating)


def test_blocks_that_are_no_qbd_are_refused():
    first, second, repeating = random_levels(0, [1, 2, 2, 2], 0.3)
    for solve, message in [
        (lambda: solve_infinite([first], repeating), "levels 0 and 1"),
        (lambda: solve_infinite([second], repeating), "from level 0"),
        (lambda: solve_infinite([first, replace(second, up=-second.up)], repeating), "negative"),
        (lambda: solve_infinite([replace(first, up=0 * first.up), second], repeating), "never leave"),
        (lambda: solve_finite([first], second), "top level"),
        (lambda: solve_finite([first], replace(second, up=None), repeats=3), "repeating level"),
        (lambda: solve_infinite([first, second], repeating).moment(1, above=2), "up to 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve()
