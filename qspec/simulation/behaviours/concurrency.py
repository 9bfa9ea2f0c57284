"""Concurrency: each server has several slots. With a slowdown, its jobs advance more slowly the more it holds.

Without a slowdown or a state of their own the servers needn't be told apart, so one record keeps all their slots.
"""

import numpy as np

from qspec.model.station import ServiceCentre
from qspec.simulation.build.behaviour import Behaviour, ServerLayout
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import PASS
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.state import Simulation


class SlowdownFields:
    factors: Table[float]  # While a server holds 1, 2, 3… jobs. The last repeats.
    listed: int
    per_job: float


def slow_down(sim: Simulation, slowdown: SlowdownFields, index: int) -> int:
    server = sim.servers[index]
    others = server.busy - 1 if server.busy else 0
    row = others if others < slowdown.listed else slowdown.listed - 1
    server.speed = 1 / (slowdown.factors[row] + slowdown.per_job * others)
    return PASS


class Concurrency(Behaviour):
    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return bool(node.slowdown or np.any(node.concurrency != 1))

    def arrange(self, layout: ServerLayout) -> None:
        if self.node.slowdown:
            layout.separate()

    def install(self, builder: Builder) -> None:
        servers = builder.servers_at(self.index)
        servers["slots"] *= self.flat.table([self.node.concurrency])
        if slowdown := self.node.slowdown:
            servers["shares"] = 1
            fields = builder.add(SlowdownFields)
            fields["listed"], fields["per_job"] = len(slowdown.listed), slowdown.per_job
            builder.add_table(fields["factors"], float, len(slowdown.listed))[...] = slowdown.listed
            builder.attach(builder.stations[:, self.index]["on_load"], slow_down, fields)
