"""Tail sums of a sequence, added from the far end so that small tails keep their digits."""

import numpy as np

from qspec.model.batch import Floats


def sums_from(terms: Floats, beyond: float = 0.0) -> Floats:
    """terms[n] + terms[n + 1] + … + `beyond`, for each n up to and including len(terms)."""
    return np.asarray(np.cumsum(np.append(terms, beyond)[::-1])[::-1])
