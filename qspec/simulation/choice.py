"""Which kernel runs a model."""

import numpy as np

from qspec.model.features import Feature, features_of
from qspec.simulation.layout import codes
from qspec.simulation.outline import Outline
from qspec.simulation.overload import prospects

_MOST_RECURSION_SERVERS = 2**16
_PLAIN = {
    Feature.GENERAL_ARRIVALS,
    Feature.GENERAL_SERVICE,
    Feature.MANY_SERVERS,
    Feature.INFINITE_SERVERS,
    Feature.OPEN_CLASS,
}


def _suits_recursion(outline: Outline) -> bool:
    """One open class that is served in turn, with nobody lost. The recursion never knows how many are present."""
    if not features_of(outline.problem).keys() <= _PLAIN or outline.problem.measure.states is not None:
        return False
    has_work = np.any(outline.flows * outline.service > 0)
    servers = outline.servers[outline.servers < np.inf].sum()
    return bool(has_work and servers <= _MOST_RECURSION_SERVERS and prospects(outline).stable.all())


def kernel_for(outline: Outline) -> int:
    if outline.birth_death:
        return codes.BIRTH_DEATH
    return codes.RECURSION if _suits_recursion(outline) else codes.EVENTS
