"""Clients that give up on a slow attempt, and try again."""

from dataclasses import dataclass

from qspec.model.batch import Number
from qspec.model.distributions import Distribution


@dataclass(frozen=True)
class Timeout:
    """An attempt fails if it lasts longer than `after`, is turned away or abandons. A request has 1 + `retries`."""

    after: Distribution  # It is constant.
    retries: Number
    backoff: Distribution | None  # From a failure to the next attempt.
    cancel: bool  # Whether the servers drop an attempt that its client has given up.
