"""Answers found in other ways than the solvers': brute-force chains, exact series and fine grids."""

from collections import Counter
from math import factorial

import mpmath
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import qspec

# A service with feedback, as a spec gives it and as a chain uses it. Its mean is 2/3.
START, GENERATOR = np.array([1.0, 0.0]), np.array([[-4.0, 3.0], [1.0, -3.0]])
ENDS = -GENERATOR.sum(axis=1)
STAGED = {"dist": "phase_type", "start": START.tolist(), "generator": GENERATOR.tolist()}


def row(queue, rate, service, **more):
    """The one row of a station, which must be exact."""
    (found,) = qspec.run({"queue": queue, "arrival": {"rate": rate}, "service": service, **more}).to_dict("records")
    assert found["method"] == "exact", found.get("note")
    return found


def assert_not_exact(spec):
    with pytest.raises(qspec.SpecError, match="no exact solver"):
        qspec.run(spec | {"method": "exact"})


def assert_matches(found, expected, rel=1e-8):
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, rel=rel, abs=1e-13), (name, found[name], value)


class Chain:
    """Every state that `moves(state)`, a series of (rate, next state), reaches from `first`."""

    def __init__(self, first, moves):
        self.states, index, entries = [first], {first: 0}, []
        for source, state in enumerate(self.states):
            for rate, target in moves(state):
                if rate > 0:
                    if target not in index:
                        index[target] = len(self.states)
                        self.states.append(target)
                    entries += [(rate, index[target], source), (-rate, source, source)]
        rates, targets, sources = zip(*entries, strict=True)
        self.flows = scipy.sparse.csc_array((rates, (targets, sources)), shape=(len(index),) * 2)

    def settle(self):
        rest = scipy.sparse.linalg.spsolve(self.flows[1:, 1:], -self.flows[1:, [0]].toarray().ravel())
        self.shares = np.append(1, rest) / (1 + rest.sum())
        return self

    def mean(self, value):
        return float(self.shares @ np.array([value(state) for state in self.states], float))


def still_waiting(starts, moves, time):
    """The probability that a chain has not reached None by `time`. `starts` maps states to their probabilities."""

    def all_moves(state):
        return [(1, first) for first in starts] if state == "root" else () if state is None else moves(state)

    chain = Chain("root", all_moves)
    probabilities = np.array([starts.get(state, 0.0) for state in chain.states])
    later = scipy.sparse.linalg.expm_multiply(chain.flows * time, probabilities)
    return sum(probability for probability, state in zip(later, chain.states, strict=True) if state is not None)


def staged_moves(count, phase, when_empty):
    """The server's moves in a state (count, phase)."""
    yield GENERATOR[phase, 1 - phase], (count, 1 - phase)
    yield ENDS[phase], (count - 1, 0) if count > 1 else when_empty


def discrete_wait(rate, values, time):
    """P(Wq ≤ time) in M/G/1 with equally likely service `values`: Erlang's alternating series, in many digits."""
    if time < 0:
        return 0.0
    with mpmath.workdps(40 + int(time * rate)):
        rate, values = mpmath.mpf(rate), [mpmath.mpf(value) for value in values]
        total, sums, count = 0, {mpmath.mpf(0): mpmath.mpf(1)}, 0
        while sums:
            following = Counter()
            for used, probability in sums.items():
                left = rate * (time - used)
                total += probability * (-left) ** count * mpmath.exp(left) / factorial(count)
                for value in values:
                    if used + value <= time:
                        following[used + value] += probability / len(values)
            sums, count = following, count + 1
        return float((1 - rate * sum(values) / len(values)) * total)


class Grid:
    """Times up to `end` rounded to a fine grid, as discrete transforms, damped so that nothing wraps around."""

    def __init__(self, end, size=2**17):
        self.step, self.size = end / (size - 0.5), size
        self.edges = (np.arange(size) + 0.5) * self.step
        self.damping = np.exp(-6.0 * np.arange(size) / size)

    def _of_cdf(self, below):
        return np.fft.rfft(np.diff(below, prepend=0) * self.damping, 4 * self.size)

    def whole(self, distribution):
        return self._of_cdf(distribution.cdf(self.edges))

    def residual(self, distribution):
        middles = (np.arange(8 * self.size) + 0.5) * self.step / 8
        return self._of_cdf((np.cumsum(distribution.sf(middles)) * self.step / 8 / distribution.mean())[3::8])

    def tail_at_end(self, transform):
        return 1 - (np.fft.irfft(transform)[: self.size] / self.damping).sum()
