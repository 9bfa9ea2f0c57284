"""Whether a run has met the rare long times of its distributions. Until it has, its intervals know nothing of them."""

import numpy as np

from qspec.model.batch import Floats
from qspec.simulation.batches import split_fields
from qspec.simulation.layout.sums import GAP, WORK, WORK_SQUARED
from qspec.simulation.machine import Machine
from qspec.simulation.measures import arrivals_in
from qspec.simulation.overload import feel_variance

_STANDARD_ERRORS = 5


def misses_a_tail(machine: Machine, sums: Floats, precision: float) -> bool:
    """Whether a moment of the draws falls short of the true one by enough to matter, and by more than probability."""
    outline = machine.outline
    if machine.sources.has_traces or outline.birth_death or len(sums) < 2:
        return False
    draws = arrivals_in(split_fields(sums, outline))[:, 0, outline.stop_accounts].mean(axis=0)
    service = machine.stops["service"]
    expected = {WORK: draws @ service["scale"], GAP: machine.customers / len(sums)}
    if feel_variance(outline, service["scv"] > 0).any():
        expected[WORK_SQUARED] = draws @ ((1 + service["scv"]) * service["scale"] ** 2)
    controls = sums[:, list(expected)]
    shortfall, error = -controls.mean(axis=0), controls.std(axis=0, ddof=1) / np.sqrt(len(sums))
    matters = shortfall > precision / 2 * np.array(list(expected.values()))
    return bool(np.any(matters & (shortfall > _STANDARD_ERRORS * error)))
