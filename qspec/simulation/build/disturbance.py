"""What one large draw of a random input does to its station. `analysis/rare_events.py` adds it up."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, take
from qspec.model.distributions import Distribution
from qspec.numerics.distributions import quadrature


@dataclass(frozen=True)
class Disturbance:
    """A random input, with the effect of a draw of it. The amounts are for each unit of the value drawn."""

    name: str  # As a note names it, such as "service times".
    node: int
    values: Floats  # Ascending.
    probabilities: Floats
    rate: float  # Draws per time.
    duration: float = 1.0  # How long its effect lasts. It is 0 for what happens at an instant.
    servers_lost: float = 0.0  # While it lasts, in Erlangs.
    surge: float = 0.0  # The arrivals that it adds while it lasts, as a multiple of the station's mean rate.
    customers: float = 0.0  # How many it brings at once.
    work: float = 0.0  # The work that it brings or, if negative, keeps away.

    @property
    def is_service(self) -> bool:
        return self.work > 0 and self.servers_lost > 0


def values_of(distribution: Distribution) -> tuple[Floats, Floats]:
    """Ascending values and their probabilities. In a timeline, the period with the largest counts."""
    period = int(np.argmax(np.nan_to_num(np.ravel(distribution.second_moment), posinf=0)))
    largest = take(distribution, period)
    with np.errstate(all="ignore"):
        return quadrature(largest) if largest.mean < np.inf else (np.zeros(1), np.ones(1))
