"""Erlang's formulas and the Poisson tails under them, against mpmath."""

import mpmath
import numpy as np
import pytest

from qspec.numerics.erlang import erlang_b, erlang_c, log_erlang_b
from qspec.numerics.poisson import upper_tail

SIZES = [0.3, 1, 7.5, 144, 999, 1000.5, 20_000, 1e6, 1e8, 1e10]


def loads_around(servers):
    spread = [servers + z * servers**0.5 for z in (-30, -6, -4.6, -3.9, 0, 1, 4.1, 9, 50)]
    return [load for load in (*spread, servers + 4.01 * servers**0.5 + 8, servers * 1e6) if load > 0]


def peaked_integral(log_integrand, peak, width):
    edges = sorted({max(peak + k * width, 0) for k in (-14, -4, 0, 4, 14, 120)})
    top = log_integrand(peak)
    return top + mpmath.log(mpmath.quad(lambda x: mpmath.exp(log_integrand(x) - top), edges, method="gauss-legendre"))


@pytest.mark.parametrize("servers", SIZES)
def test_erlang_b_matches_its_integral(servers):
    """1 / B = ∫ (1 + x/a)^c e^-x dx."""
    for load in loads_around(servers):
        with mpmath.workdps(25):
            c, a = mpmath.mpf(servers), mpmath.mpf(load)
            if servers < 200:
                expected = c * mpmath.log(a) - a - mpmath.log(mpmath.gammainc(c + 1, a))
            else:
                width = c**0.5 if a <= c else min(a / c**0.5, a / (a - c))
                expected = -peaked_integral(lambda x, a=a, c=c: c * mpmath.log1p(x / a) - x, max(c - a, 0), width)
        assert log_erlang_b(servers, load)[0] == pytest.approx(float(expected), rel=1e-10, abs=0)


@pytest.mark.parametrize("count", [0.01, 1, 17.5, 400, 30_000])
def test_upper_tail_matches_kummers_function(count):
    for mean in [count * 1e-9, count / 11, *loads_around(count)[:-1]]:
        total = mpmath.hyp1f1(1, count + 1, mean, maxterms=10**6)
        excess = mean / (count + 1) * mpmath.hyp1f1(2, count + 2, mean, maxterms=10**6) / total
        log_ratio, found = upper_tail(count, mean)
        assert log_ratio[0] == pytest.approx(float(mpmath.log(total)), rel=1e-11, abs=1e-12)
        assert found[0] == pytest.approx(float(excess), rel=1e-10, abs=0)


def test_edges():
    assert erlang_b(0, 3) == pytest.approx(1)
    assert erlang_b(np.array([0, 5, np.inf]), np.array([0, 0, 9])).tolist() == [0, 0, 0]
    assert erlang_c(np.array([0, 3, 3, 0, np.inf]), np.array([1, 3, 4, 0, 2])).tolist() == [1, 1, 1, 0, 0]
    assert erlang_c(1, 1e-200) == pytest.approx(1e-200, rel=1e-12, abs=0)
    assert erlang_c(2, 1) == pytest.approx(1 / 3)
