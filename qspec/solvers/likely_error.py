"""How an approximation owns up to its error: in the note, and in a margin that targets must clear."""

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Number
from qspec.model.solution import Solution
from qspec.model.text import Text

# A mean wait without a note is within this share of the truth, unless it is under `SMALL_WAIT` of a service time.
PROMISED_ERROR = 0.1
SMALL_WAIT = 0.02

_FACTORS = (1 + PROMISED_ERROR, 1.15, 1.2, 1.3, 1.5, 2, 3, 5, 10)
_SIZES = (
    *(
        f"up to about {factor - 1:.0%}" if factor < 2 else f"a factor of up to about {factor}"
        for factor in _FACTORS[1:]
    ),
    f"a factor of over {_FACTORS[-1]}",
)
_NOTES = ["", *(f"The mean wait may be off by {size}; 'method: simulate' checks it." for size in _SIZES)]


def error_note(factor: Floats) -> Text:
    """For mean waits that may be off by these factors. It is empty where the promise holds, or the factor is NaN."""
    return Text(np.searchsorted(_FACTORS, np.nan_to_num(factor, nan=1.0)).astype(np.int32), list(_NOTES))


def set_errors(solution: Solution, errors: dict[str, Number]) -> None:
    """Records how far each metric may be off. Values that are infinite or unknown have no error."""
    solution.set(
        {metrics.error_of(name): np.where(np.isfinite(error), error, np.nan) for name, error in errors.items()}
    )
