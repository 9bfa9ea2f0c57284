"""Whether a run has met the rare long times of its distributions. Until it has, its intervals know nothing of them."""

import numpy as np

from qspec.model.batch import Floats
from qspec.simulation.analysis.batches import split_fields
from qspec.simulation.analysis.measures import arrivals_in
from qspec.simulation.analysis.stability import feel_variance
from qspec.simulation.kernel.sums import INTERARRIVAL, WORK, WORK_SQUARED
from qspec.simulation.run.runner import Runner

_STANDARD_ERRORS = 5


def misses_a_tail(runner: Runner, sums: Floats, precision: float) -> bool:
    """Whether a moment of the draws falls short of the true one by enough to matter, beyond sampling error."""
    flat = runner.flat
    if runner.streams.has_traces or flat.birth_death or len(sums) < 2:
        return False
    draws = arrivals_in(split_fields(sums, flat))[:, 0, flat.stop_accounts].mean(axis=0)
    service = runner.stops["service"]
    expected = {WORK: draws @ service["scale"], INTERARRIVAL: runner.customers / len(sums)}
    if feel_variance(flat, service["scv"] > 0).any():
        expected[WORK_SQUARED] = draws @ ((1 + service["scv"]) * service["scale"] ** 2)
    controls = sums[:, list(expected)]
    shortfall, error = -controls.mean(axis=0), controls.std(axis=0, ddof=1) / np.sqrt(len(sums))
    matters = shortfall > precision / 2 * np.array(list(expected.values()))
    return bool(np.any(matters & (shortfall > _STANDARD_ERRORS * error)))
