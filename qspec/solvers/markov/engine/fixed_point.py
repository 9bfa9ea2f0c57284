"""The fixed point of a nearly linear map, such as one pass through a repeating day.

Plain iteration takes hundreds of passes where customers stay for many days. Anderson (1965) acceleration takes as the
next guess the combination of the latest results whose residuals, step(x) − x, come closest to cancelling.
"""

from collections.abc import Callable

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats

_TOLERANCE = 1e-9
_REMEMBERED, _MOST_PASSES = 40, 400
_TOO_SLOW = (
    f"The repeating timeline has not settled after {_MOST_PASSES} cycles, since the load is so close to what the "
    "servers can carry. Add servers, or give 'timeline.start' as a number."
)


def fixed_point(step: Callable[[Floats], Floats], guess: Floats) -> Floats:
    """`step` maps a vector without negative entries to another. They may differ in length, as if padded with zeros."""
    tried: list[tuple[Floats, Floats]] = []
    for _ in range(_MOST_PASSES):
        tried = [*tried[-_REMEMBERED:], (guess, step(guess))]
        size = max(len(vector) for pair in tried for vector in pair)
        guesses, results = np.array([[np.pad(one, (0, size - len(one))) for one in pair] for pair in tried]).swapaxes(
            0, 1
        )
        residuals = results - guesses
        if np.abs(residuals[-1]).sum() <= _TOLERANCE * results[-1].sum():
            return tried[-1][1]
        # Late residuals are far smaller than early ones, so each difference is scaled to a length of 1.
        changes = np.diff(residuals, axis=0)
        lengths = np.linalg.norm(changes, axis=1) + 1e-300
        weights = np.linalg.lstsq(changes.T / lengths, residuals[-1], rcond=1e-8)[0] / lengths
        guess = np.maximum(results[-1] - weights @ np.diff(results, axis=0), 0)
    raise LimitError(_TOO_SLOW)
