"""What the solvers for Markovian arrival processes share in declaring their scope."""

from qspec.model.arrivals import MarkovianArrivals
from qspec.model.station import Station
from qspec.solvers.solver import Objection

# Levels that differ from each other. Each takes about a fifth of a millisecond.
MOST_LEVELS = 50_000


def is_bursty(station: Station) -> bool:
    return isinstance(station.arrival, MarkovianArrivals)


def lacks_bursts() -> Objection:
    return Objection(True, "arrivals without regimes")
