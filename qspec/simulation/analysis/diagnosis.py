"""The stability diagnosis: which queues have no steady state or no finite mean, and what their rows then hold."""

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Mask
from qspec.model.stability import saturated_metrics
from qspec.model.station import Discipline
from qspec.simulation.analysis.estimates import Estimates
from qspec.simulation.build.flat_network import FlatNetwork

_WAITS = ("W", "Wq", "Wq_served", "response_time")
_NUMBERS = ("L", "Lq", "orbit")
_STILL_MEASURED = ("throughput", "utilization", "offered_load", "availability", "servers_mean")


class Diagnosis:
    """Each finding is a mask over the stops."""

    def __init__(self, flat: FlatNetwork, proven: Mask, infinite_mean: Mask) -> None:
        self._flat = flat
        self.proven = proven  # The load alone shows that the queue is unstable.
        self.unstable = proven.copy()  # The queue grows without end, by its load or as seen in the run.
        self.infinite_mean = infinite_mean  # The queue is stable, but its mean length is infinite.
        self.stuck = np.zeros_like(proven)  # The queue is bounded, but never moves.
        self.unserved = np.zeros_like(proven)  # Customers are there, but none has left yet.
        self.passed_over = np.zeros_like(proven)  # Some have waited for most of the run, while others went by.
        self.unconverged = np.zeros_like(proven)  # The run is still too short to trust.
        self.few_cycles = np.zeros_like(proven)  # That is because it has seen the servers change too seldom.
        self.swamped = np.zeros_like(proven)  # The queue is unstable, and was measured while every attempt timed out.
        self.deadlocked: list[int] = []  # The nodes that block each other for good.

    def add_unstable(self, growing: Mask) -> None:
        """Whoever shares a queue that grows, or has a lower priority, waits without end too, unless it gives up."""
        flat = self._flat
        levels = flat.levels[0] * flat.by_rule("keeps_priorities")[flat.node_of]
        first = np.full(len(flat.nodes), np.inf)
        np.minimum.at(first, flat.node_of[growing], levels[growing])
        self.unstable = self.unstable | (levels >= first[flat.node_of]) & (flat.flows[0] > 0) & (
            growing | (flat.patience[0] == np.inf) & ~flat.by_rule("has_skills")[flat.node_of]
        )

    @property
    def starved(self) -> Mask:
        """The stops of closed classes that somewhere have to get through an unstable queue."""
        flat = self._flat
        behind = np.isin(flat.node_of, flat.node_of[self.unstable]) & (flat.visits[0] > 0)
        return np.isin(flat.chain_of, flat.chain_of[behind & flat.is_closed[flat.chain_of]])

    @property
    def without_mean(self) -> Mask:
        return self.unstable | self.infinite_mean | self.stuck | self.starved

    def rows(self, stops: Mask) -> Mask:
        """The accounts that count any of the stops."""
        return self._flat.total(stops[None]) > 0

    def overrule(self, found: Estimates) -> None:
        flat, measure = self._flat, self._flat.problem.measure
        applies = {name: ~np.isnan(value) for name, value in found.values.items()}
        is_station = flat.node_of_account >= 0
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
        unstable = self.rows(self.unstable)
        of_requests = {name for name in found.values if metrics.family_of(name)[0] in metrics.OF_REQUESTS}
        set_all(unstable, dict.fromkeys(found.values.keys() - _STILL_MEASURED - of_requests, np.nan))
        set_all(self.rows(self.unstable & ~self.swamped), dict.fromkeys(of_requests, np.nan))
        set_all(unstable, dict.fromkeys((*_WAITS, *_NUMBERS, "busy_period"), np.inf))
        # Where a newcomer can pass the queue, or is of a class that still moves, some waits stay short.
        is_in_turn = np.array([node.discipline in (Discipline.FCFS, Discipline.SIRO) for node in flat.nodes])
        limits = {name: limit for name, limit in saturated_metrics(flat.problem).items() if name not in _STILL_MEASURED}
        set_all(unstable & ~self.rows(~(self.unstable & is_in_turn[flat.node_of])), limits)
