"""What a station's servers do, in plain words: concurrency, slowdown, bulk service, failures, autoscaling and pools."""

from collections.abc import Iterator

import numpy as np

from qspec.model.metrics import Dimension
from qspec.model.station import ServiceCentre
from qspec.report.description.amounts import Amounts, Fact
from qspec.report.wording import series


def count(centre: ServiceCentre, say: Amounts) -> str:
    if autoscale := centre.autoscale:
        return f"minimum {say.amount(autoscale.least)}, maximum {say.amount(autoscale.most)}"
    return say.amount(centre.servers)


def facts(centre: ServiceCentre, say: Amounts) -> Iterator[Fact]:
    for pool in centre.pools:
        text = f"servers {say.amount(pool.servers)}; serves {series(pool.serves) if pool.serves else 'everyone'}"
        text += f"; speed {say.amount(pool.speed)}" if np.any(pool.speed != 1) else ""
        text += "" if pool.cost is None else f"; {say.amount(pool.cost, Dimension.RATE, 'cost')} for a server"
        yield f"Pool {pool.name}", text
    if np.any(centre.concurrency != 1):
        yield "Concurrency", f"jobs that a server holds at once: {say.amount(centre.concurrency)}"
    if (slowdown := centre.slowdown) and np.any(slowdown.per_job != 0):
        yield "Slowdown", f"time added to all of a server's jobs by each further one: {say.share(slowdown.per_job)}"
    elif slowdown:
        factors = series(list(map(say.amount, slowdown.listed)), 12)
        yield "Slowdown", f"while its server holds 1, 2, 3… jobs, each takes {factors} times as long"
    if bulk := centre.bulk:
        sizes = f"minimum {say.amount(bulk.least)}, maximum {say.amount(bulk.most)}"
        yield "Bulk service", f"a server takes a group ({sizes}), which leaves together after one service time"
    if failures := centre.failures:
        text = f"each server's up time has {say.times(failures.up_time)}, and its repair {say.times(failures.repair)}"
        if centre.lines:
            text += "; a server that is down keeps its line, and arrivals still join it"
        if np.all(failures.up_time.is_deterministic & failures.repair.is_deterministic):
            text += "; with both times constant, all servers fail together"
        yield "Failures", text
    if autoscale := centre.autoscale:
        times = {"time between looks": autoscale.every, "startup": autoscale.startup, "cooldown": autoscale.cooldown}
        listed = ", ".join(f"{name} {say.time(time)}" for name, time in times.items())
        yield "Autoscaling", f"target utilization {say.share(autoscale.utilization)}, {listed}"
