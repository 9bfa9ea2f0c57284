"""A joining customer's mean FCFS wait and probability of being served, given the number that it finds in the system."""

from typing import NamedTuple

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.solvers.markov.engine import discrete_time
from qspec.solvers.markov.engine.rates import Rates

_ASYMPTOTIC_FROM = 1e4


class ConditionalWait(NamedTuple):
    wait: Floats
    served: Floats  # The probability of reaching a server.
    wait_if_served: Floats


def conditional_wait(rates: Rates, found: Floats) -> ConditionalWait:
    """Each result has the shape of `found`. With no servers and no abandonment, the wait is infinite."""
    place = rates.waiting(found + 1)
    wait, served, wait_if_served = (_in_continuous_time if rates.frame is None else _in_frames)(rates, place)
    waits = place > 0
    return ConditionalWait(
        np.where(waits, np.where(rates.never_departs, np.inf, wait), 0.0),
        np.where(waits, np.where(rates.never_departs, 0.0, served), 1.0),
        np.where(waits & (served > 0), wait_if_served, 0.0),
    )


def _in_continuous_time(rates: Rates, place: Floats) -> ConditionalWait:
    """With c servers of rate μ and abandonment at rate θ, for the customer in place k of the queue:

        mean wait = k / (cμ + kθ),  P(served) = cμ / (cμ + kθ),  mean wait if served = Σ 1 / (cμ + iθ) over i = 1 … k.

    The sum is a difference of digamma functions (Whitt, 1999).
    """
    draining = rates.servers * rates.service
    leaving = draining + place * rates.abandonment
    wait = place / leaving
    if not rates.abandonment.any():
        return ConditionalWait(wait, draining / leaving, wait)
    start = draining / rates.abandonment + 1
    harmonic = np.where(
        start < _ASYMPTOTIC_FROM,
        scipy.special.digamma(start + place) - scipy.special.digamma(start),
        np.log1p(place / (start - 0.5)),
    )
    return ConditionalWait(
        wait, draining / leaving, np.where(rates.abandonment > 0, harmonic / rates.abandonment, wait)
    )


def _in_frames(rates: Rates, place: Floats) -> ConditionalWait:
    """For a single point. Conditioning on the first frame gives a triangular system over the places in queue."""
    if rates.never_departs.any() or not place.any():
        return ConditionalWait(place, place, place)
    assert rates.frame is not None
    places = int(place.max())
    leaving = discrete_time.departures(rates, rates.servers[0] + np.arange(places))
    giving_up = discrete_time.probability(rates, rates.abandonment).item()
    staying = 1 - giving_up
    bands = -staying * leaving
    bands[0] = giving_up + staying * leaving[1:].sum(axis=0)
    for count in range(1, len(bands)):
        bands[count] = np.roll(bands[count], -count)

    def solve(right: Floats) -> Floats:
        return np.asarray(scipy.linalg.lapack.dtbtrs(bands, right, uplo="L")[0])

    through = np.arange(len(leaving))[:, None] > np.arange(places)
    served = solve(staying * np.sum(leaving, axis=0, where=through))
    wait, served_wait = solve(np.ones(places)), solve(served)
    index = np.maximum(place - 1, 0).astype(np.intp)
    return ConditionalWait(wait[index] * rates.frame, served[index], (served_wait / served)[index] * rates.frame)
