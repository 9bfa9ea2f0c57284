"""A log's mean waits when it is replayed at the numbers of servers where waits matter."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from qspec.fitting.bursts.loops import mean_wait
from qspec.model.batch import Floats, Ints, Mask

LEAST_WAIT = 0.1
# Nearer to full load, the wait of a replay is set by the length of the log, and has no steady state to agree with.
_MOST_UTILIZATION = 0.95
_MOST_COUNTS = 14
_FEWEST_DRAWS = 200_000


@dataclass(frozen=True)
class Replay:
    servers: Ints
    waits: Floats


def replay(times: Floats, opens: Mask, services: Floats | None, load: float) -> Replay:
    """From the fewest servers that carry the load to the most at which the wait is over `LEAST_WAIT`.

    Everyone is served. Who has no service time borrows another's, or where the log has none draws an exponential one.
    """
    random = np.random.default_rng(0)
    if services is None:
        repeats = math.ceil(_FEWEST_DRAWS / len(times))
        times, opens = np.tile(times, repeats), np.tile(opens, repeats)
        work = random.standard_exponential(len(times))
    else:
        work, unknown = services.copy(), np.isnan(services)
        work[unknown] = random.choice(services[~unknown], unknown.sum())

    @cache
    def wait(servers: int) -> float:
        return mean_wait(times, opens, work, servers)

    fewest = math.ceil(load / _MOST_UTILIZATION)
    if wait(fewest) <= LEAST_WAIT:
        return Replay(np.zeros(0, np.intp), np.zeros(0))
    most, enough = fewest, 2 * fewest
    while wait(enough) > LEAST_WAIT:
        most, enough = enough, 2 * enough
    while enough - most > 1:
        middle = (most + enough) // 2
        most, enough = (middle, enough) if wait(middle) > LEAST_WAIT else (most, middle)
    servers = np.arange(fewest, most + 1)
    if len(servers) > _MOST_COUNTS:
        # The waits change fastest near full load, so the steps are shortest there.
        spare = np.linspace(math.sqrt(fewest - load), math.sqrt(most - load), _MOST_COUNTS) ** 2
        servers = np.unique(np.rint(load + spare).astype(np.intp))
    return Replay(servers, np.array([wait(count) for count in servers.tolist()]))
