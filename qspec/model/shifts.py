"""A kind of shift that staff can work."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Shift:
    """Times are in the time unit. `length` includes the break."""

    name: str
    length: float
    cost: float
    break_after: float = 0.0
    break_length: float = 0.0
    at_most: float = float("inf")  # For each day and group.
    starts: tuple[int, ...] | None = None  # Seconds after midnight. None: at any interval.
