"""PH/PH/c/K as one dense chain that follows each server separately. Start vectors must add to 1."""

from itertools import product

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

IDLE = -1


def _replaced(phases, server, phase):
    return (*phases[:server], phase, *phases[server + 1 :])


def _service_moves(phases, waiting, start, generator):
    """Triples of the new phases, the new number waiting and the rate."""
    for server, phase in enumerate(phases):
        if phase == IDLE:
            continue
        ending = -generator[phase].sum()
        if not waiting:
            yield _replaced(phases, server, IDLE), 0, ending
        for other in range(len(start)):
            if other != phase:
                yield _replaced(phases, server, other), waiting, generator[phase, other]
            if waiting:
                yield _replaced(phases, server, other), waiting - 1, ending * start[other]


def _admissions(phases, waiting, places, start):
    if IDLE in phases:
        return [
            (_replaced(phases, phases.index(IDLE), phase), 0, probability) for phase, probability in enumerate(start)
        ]
    return [(phases, min(waiting + 1, places), 1)]


def solve(arrival, service, servers, capacity, percentiles, within, states):
    (alpha, arrivals), (beta, work), places = arrival.phase_type(), service.phase_type(), capacity - servers
    queues = [(phases, 0) for phases in product(range(IDLE, len(beta)), repeat=servers)]
    queues += product(product(range(len(beta)), repeat=servers), range(1, places + 1))
    index = {queue: position for position, queue in enumerate(queues)}
    serving, admitting = np.zeros((2, len(queues), len(queues)))
    for queue, position in index.items():
        for *after, rate in _service_moves(*queue, beta, work):
            serving[position, index[tuple(after)]] += rate
        for *after, probability in _admissions(*queue, places, beta):
            admitting[position, index[tuple(after)]] += probability
    serving -= np.diag(serving.sum(axis=1))
    arriving = -arrivals.sum(axis=1)
    generator = np.kron(arrivals, np.eye(len(queues))) + np.kron(np.eye(len(alpha)), serving)
    generator += np.kron(np.outer(arriving, alpha), admitting)
    generator[:, 0] = 1
    probabilities = np.linalg.solve(generator.T, np.eye(len(generator))[0]).reshape(len(alpha), -1)

    present = np.array([servers - phases.count(IDLE) + waiting for phases, waiting in queues])
    by_number, found = (
        np.bincount(present, probabilities.sum(axis=0), states + 1),
        arriving @ probabilities * arrival.mean,
    )
    blocked = found[present == capacity].sum()
    # With no more arrivals, one who joins waits until fewer than `servers` of those found remain.
    waits = (present >= servers) & (present < capacity)
    first, queue = found[waits] / (1 - blocked), serving[np.ix_(waits, waits)]
    sojourn_start = np.append(first, (1 - first.sum()) * beta)
    sojourn = np.block([[queue, np.outer(-queue.sum(axis=1), beta)], [np.zeros((len(beta), len(first))), work]])
    values = {
        "L": by_number @ np.arange(len(by_number)),
        "Wq": np.linalg.solve(-queue.T, first).sum(),
        "p_wait": first.sum(),
        "p_block": blocked,
        "service_level": (1 - blocked) * (1 - _tail(first, queue, within)),
        "busy_period": (1 - by_number[0]) * arrival.mean / found[0],
    }
    for percent in percentiles:
        values[f"Wq_p{percent:g}"] = _percentile(first, queue, percent)
        values[f"W_p{percent:g}"] = _percentile(sojourn_start, sojourn, percent)
    return values | {f"p{number}": by_number[number] for number in range(states + 1)}


def _tail(start, generator, time):
    return (start @ expm(generator * time)).sum() if len(start) else 0


def _percentile(start, generator, percent):
    level = 1 - percent / 100
    return brentq(lambda time: _tail(start, generator, time) - level, 0, 200) if start.sum() > level else 0
