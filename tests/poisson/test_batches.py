from collections import Counter

import numpy as np
import pytest
from scipy import stats

from tests.poisson.references import Chain, assert_matches, row

LISTED = {1: 0.5, 2: 0.2, 7: 0.3}
GEOMETRIC = {size: 0.5**size for size in range(1, 60)}


@pytest.mark.parametrize(("batch", "sizes"), [({"pmf": LISTED}, LISTED), ({"mean": 2}, GEOMETRIC)])
@pytest.mark.parametrize(
    ("servers", "capacity", "rate"), [(3, None, 0.6), (12, None, 1), (3, 9, 2), (4, 4, 1), (1, 5, 1)]
)
def test_everything_matches_the_chain(batch, sizes, servers, capacity, rate):
    top, mean_size = capacity or 500, sum(size * probability for size, probability in sizes.items())

    def moves(count):
        yield from ((rate * probability, min(count + size, top)) for size, probability in sizes.items())
        yield min(count, servers), count - 1

    chain, places = Chain(0, moves).settle(), Counter()
    at_least = np.cumsum([sizes.get(size, 0) for size in range(max(sizes), 0, -1)])[::-1]
    for count, share in zip(chain.states, chain.shares, strict=True):
        for place, probability in enumerate(at_least[: top - count], start=count + 1):
            places[place] += share * probability / mean_size
    joining = sum(places.values())

    def tail(time):
        steps, shares = np.array([(place - servers, share) for place, share in places.items()]).T
        return shares @ stats.poisson.cdf(steps - 1, servers * time) / joining

    measure = {"states": 15, "within": 0.5, "percentiles": [99.9]}
    found = row(f"M[X]/M/{servers}/{capacity or 'inf'}", rate, {"mean": 1}, batch=batch, measure=measure)
    expected = {f"p{n}": chain.mean(lambda count, n=n: count == n) for n in range(16)}
    expected |= {"L": chain.mean(int), "Lq": chain.mean(lambda count: max(count - servers, 0)), "p_wait": tail(0)}
    expected |= {"throughput": rate * mean_size * joining, "busy_period": (1 / expected["p0"] - 1) / rate}
    assert_matches(found, expected | ({"p_block": 1 - joining} if capacity else {}))
    assert found["service_level"] == pytest.approx(joining * (1 - tail(0.5)), abs=1e-7)
    assert tail(found["Wq_p99.9"]) == pytest.approx(1e-3 * (capacity != servers), rel=1e-6)


@pytest.mark.parametrize(("servers", "rate"), [(5000, 4950), (2, 1.9999), (50, 1)])
def test_batches_of_one_are_erlang_c(servers, rate):
    measure = {"percentiles": [99], "within": 0.01}
    found = row(f"M[X]/M/{servers}", rate, {"mean": 1}, batch={"size": 1}, measure=measure)
    expected = row(f"M/M/{servers}", rate, {"mean": 1}, measure=measure)
    assert_matches(found, {name: expected[name] for name in ("L", "Wq", "p_wait", "service_level", "W_p99")}, 1e-7)


@pytest.mark.parametrize("servers", ["inf", 1_000_000])
def test_ample_servers(servers):
    """Geometric batches with ample servers leave a negative binomial number present."""
    found = row(f"M[X]/M/{servers}", 3, {"mean": 1}, batch={"mean": 4}, measure={"states": 5})
    assert_matches(found, {"L": 12, "Wq": 0, "p_wait": 0, "p5": stats.nbinom(4, 0.25).pmf(5)})


def test_overload_counts_customers():
    found = row("M[X]/M/4", 1, {"mean": 1}, batch={"size": 4})
    assert (found["status"], found["Wq"], found["throughput"]) == ("unstable", np.inf, 4)
    found = row("M[X]/M/4/5000", 2, {"mean": 1}, batch={"size": 4})
    assert_matches(found, {"throughput": 4, "p_block": 0.5})
