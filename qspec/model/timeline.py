"""How the points of a problem follow one another in time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timeline:
    interval: float
    start: float = 0.0  # The number present at first. They are of the first class, and have just arrived.
    repeats: bool = False  # The first interval follows the last, and the answer is the periodic steady state.
    finishes: bool = False  # A server whose shift ends finishes its jobs, and doesn't hand them back to the queue.
