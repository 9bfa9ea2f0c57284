"""Which of the kernel's three loops runs a model."""

from collections.abc import Callable

import numpy as np

from qspec.model.features import Feature, features_of
from qspec.simulation.analysis.stability import stability_of
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.birth_death import run_birth_death
from qspec.simulation.kernel.event_loop import run_event_loop
from qspec.simulation.kernel.recursion import run_recursion
from qspec.simulation.kernel.state import Simulation

_MOST_RECURSION_SERVERS = 2**16
_PLAIN = {
    Feature.GENERAL_ARRIVALS,
    Feature.GENERAL_SERVICE,
    Feature.MANY_SERVERS,
    Feature.INFINITE_SERVERS,
    Feature.OPEN_CLASS,
}


def _suits_recursion(flat: FlatNetwork) -> bool:
    """One open class that is served in turn, with nobody blocked. The recursion never knows how many are present."""
    plain = _PLAIN if flat.is_network else _PLAIN | {Feature.PATIENCE, Feature.GENERAL_PATIENCE}
    if flat.behaviours or not features_of(flat.problem).keys() <= plain or flat.problem.measure.states is not None:
        return False
    has_work = np.any(flat.flows * flat.service > 0)
    servers = flat.servers[flat.servers < np.inf].sum()
    return bool(has_work and servers <= _MOST_RECURSION_SERVERS and stability_of(flat).stable.all())


def loop_for(flat: FlatNetwork) -> Callable[[Simulation], None]:
    if flat.birth_death:
        return run_birth_death
    return run_recursion if _suits_recursion(flat) else run_event_loop
