"""A small simulation of a timeline, one event at a time, that shares nothing with the solvers."""

import random

import numpy as np

_ARRIVED, _JOINED, _IN_TIME, _WAITED, _ABANDONED = range(5)


def simulate(days, length, within, arrival, servers, service=1.0, abandonment=0.0, capacity=np.inf):
    """For each metric, its mean and standard error in each interval."""
    generator = random.Random(0)
    rows = np.column_stack(np.broadcast_arrays(arrival, servers, service, abandonment, capacity)).tolist()
    totals = np.array([_one_day(generator, rows, length, within) for _ in range(days)])
    ratios = {"service_level": (_IN_TIME, _ARRIVED), "Wq": (_WAITED, _JOINED), "p_abandon": (_ABANDONED, _ARRIVED)}
    estimates = {}
    for name, columns in ratios.items():
        top, bottom = (totals[:, :, column] for column in columns)
        mean = top.sum(axis=0) / bottom.sum(axis=0)
        estimates[name] = mean, (top - mean * bottom).std(axis=0) / bottom.mean(axis=0) / days**0.5
    return estimates


def _one_day(generator, rows, length, within):
    """Customers stand in order of arrival, and the first ones are in service. The last interval's staffing goes on."""
    totals, present, now, index = [[0.0] * 5 for _ in rows], [], 0.0, 0
    while index < len(rows) or present:
        arrival, servers, service, abandonment, capacity = rows[min(index, len(rows) - 1)]
        arrival, end = arrival * (index < len(rows)), (index + 1) * length
        while now < end:
            busy = int(min(len(present), servers))
            for customer in present[:busy]:
                customer["totals"][_IN_TIME] += now <= customer.pop("deadline", -1)
            rate = arrival + busy * service + (len(present) - busy) * abandonment
            then = min(now + generator.expovariate(rate), end) if rate else end
            for customer in present[busy:]:
                customer["totals"][_WAITED] += then - now
            now, draw = then, generator.random() * rate - arrival
            if now == end:
                break
            if draw < 0:
                totals[index][_ARRIVED] += 1
                totals[index][_JOINED] += len(present) < capacity
                present += [{"totals": totals[index], "deadline": now + within}] * (len(present) < capacity)
            elif draw < busy * service:
                present.pop(generator.randrange(busy))
            else:
                present.pop(generator.randrange(busy, len(present)))["totals"][_ABANDONED] += 1
        index += 1
    return totals
