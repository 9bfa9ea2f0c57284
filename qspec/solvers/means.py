"""Little's law, which completes a row from one of its means."""

import numpy as np

from qspec.model.batch import Number


def times(rate: Number, duration: Number) -> Number:
    """rate × duration, where a rate of 0 gives 0 even if the duration is infinite or unknown."""
    return np.where(np.equal(rate, 0), 0.0, rate * duration)[()]


def means_from_wait(joining_rate: Number, mean_service: Number, wait: Number, servers: Number) -> dict[str, Number]:
    """The mean columns, by Little's law, for a station at which everyone who joins is served."""
    busy = times(joining_rate, mean_service)
    waiting = times(joining_rate, wait)
    return {
        "utilization": np.where(np.equal(busy, 0), 0.0, busy / servers)[()],
        "throughput": joining_rate,
        "L": waiting + busy,
        "Lq": waiting,
        "W": wait + mean_service,
        "Wq": wait,
    }
