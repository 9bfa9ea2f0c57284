"""Balking: an arrival who finds room joins with a probability that depends on how many are there.

One who finds the station full is blocked instead, and one who comes back from an orbit always joins.
"""

from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, share_of_arrivals
from qspec.simulation.build.behaviour import Behaviour, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import BALKED, PASS
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.state import Simulation


class BalkingFields:
    station: int
    stream: int
    joining: Table[float]  # The probability of joining on finding 0, 1, 2… there. The last repeats.
    listed: int  # How many of those there are. With none, the probability is 1 / (n + 1).


def decide(sim: Simulation, balking: BalkingFields, who: int) -> int:
    """Those who are put in at the start of a transient don't balk."""
    found = sim.stations[balking.station].count
    joining = balking.joining[min(found, balking.listed - 1)] if balking.listed else 1 / (found + 1)
    return BALKED if not sim.starting and draw(sim, balking.stream) >= joining else PASS


class Balking(Behaviour):
    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.balking is not None

    def install(self, builder: Builder) -> None:
        assert self.node.balking is not None
        fields, joining = builder.add(BalkingFields), self.node.balking.join or ()
        is_random = not joining or any(0 < probability < 1 for probability in joining)
        fields["station"], fields["listed"] = self.index, len(joining)
        fields["stream"] = builder.streams.add(f"balking {self.node.name}", is_random=is_random)
        builder.add_table(fields["joining"], float, len(joining))[...] = joining
        builder.attach(builder.stations[:, self.index]["on_arrival"], decide, fields)

    def amend(self, rule: StationRule) -> None:
        """The queue is bounded if at some length nobody joins, or ever fewer do."""
        assert self.node.balking is not None
        rule.can_balk, rule.joining = True, self.node.balking.final_probability
        rule.is_bounded |= not all(self.node.balking.join or [0])

    def measures(self, sums: Columns) -> Columns:
        return {"p_balk": share_of_arrivals(self.flat, sums, "balked")}
