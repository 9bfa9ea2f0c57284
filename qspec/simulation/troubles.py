"""What stands in the way of a steady state, and what the rows say about it."""

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Mask
from qspec.model.stability import saturated_metrics
from qspec.model.station import Discipline
from qspec.simulation.estimates import Estimates
from qspec.simulation.outline import Outline

_WAITS = ("W", "Wq", "Wq_served", "response_time")
_NUMBERS = ("L", "Lq", "orbit")
_STILL_MEASURED = ("throughput", "utilization", "offered_load")


class Troubles:
    """Masks over stops."""

    def __init__(self, outline: Outline, endless: Mask, proven: Mask, infinite_mean: Mask) -> None:
        self._outline, self.proven = outline, proven
        self.endless = endless  # The line grows without end.
        self.infinite_mean = infinite_mean  # It doesn't, but its mean is infinite.
        self.stuck = np.zeros_like(endless)  # A bounded line that never moves.
        self.unserved = np.zeros_like(endless)  # Customers are there, but none has left yet.
        self.passed_over = np.zeros_like(endless)  # Some have waited for most of the run, while others went by.
        self.unsettled = np.zeros_like(endless)
        self.deadlocked: list[int] = []  # Nodes.

    def add_endless(self, growing: Mask) -> None:
        """Whoever shares a line that grows, or comes after it, waits without end too."""
        outline, levels = self._outline, self._outline.levels[0] * (self._outline.station.retrial is None)
        first = np.full(len(outline.nodes), np.inf)
        np.minimum.at(first, outline.node_of[growing], levels[growing])
        self.endless = self.endless | (levels >= first[outline.node_of]) & (outline.flows[0] > 0)

    @property
    def starved(self) -> Mask:
        """The stops of closed classes that somewhere have to get through an endless line."""
        outline = self._outline
        behind = np.isin(outline.node_of, outline.node_of[self.endless]) & (outline.visits[0] > 0)
        return np.isin(outline.chain_of, outline.chain_of[behind & outline.is_closed[outline.chain_of]])

    @property
    def without_mean(self) -> Mask:
        return self.endless | self.infinite_mean | self.stuck | self.starved

    def rows(self, stops: Mask) -> Mask:
        """The accounts that count any of the stops."""
        return self._outline.total(stops[None]) > 0

    def overrule(self, found: Estimates) -> None:
        outline, measure = self._outline, self._outline.problem.measure
        applies = {name: ~np.isnan(value) for name, value in found.values.items()}
        is_station = outline.node_of_account >= 0
        families = (metrics.WQ_PERCENTILES, metrics.W_PERCENTILES)
        tails = [name for family in families for name in measure.percentile_columns(family)]

        def set_all(where: Mask, values: dict[str, float]) -> None:
            """Waits apply to every station, even one that no customer has left."""
            for name, value in values.items() if where.any() else ():
                if name in ("W", "Wq", *tails):
                    found.include(name)
                    found.overrule(where & (is_station | (not name.startswith("Wq"))), {name: value})
                elif name in applies:
                    found.overrule(where & applies[name], {name: value})

        set_all(self.rows(self.infinite_mean), dict.fromkeys(_WAITS + _NUMBERS, np.inf))
        set_all(self.rows(self.stuck), dict.fromkeys([*_WAITS, *tails], np.inf))
        starved = self.rows(self.starved) & ~self.rows(~self.starved)
        set_all(starved & is_station, dict.fromkeys(found.values, np.nan))
        set_all(
            self.rows(self.starved) & ~is_station, dict.fromkeys([*_WAITS, *tails], np.inf) | {"throughput": np.nan}
        )
        endless = self.rows(self.endless)
        set_all(endless, dict.fromkeys(found.values.keys() - _STILL_MEASURED, np.nan))
        set_all(endless, dict.fromkeys((*_WAITS, *_NUMBERS, "busy_period"), np.inf))
        # Where a newcomer can pass the line, or is of a class that still moves, some waits stay short.
        is_in_turn = np.array([node.discipline in (Discipline.FCFS, Discipline.SIRO) for node in outline.nodes])
        limits = {
            name: limit for name, limit in saturated_metrics(outline.problem).items() if name not in _STILL_MEASURED
        }
        set_all(endless & ~self.rows(~(self.endless & is_in_turn[outline.node_of])), limits)
