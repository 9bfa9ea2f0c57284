"""Batch arrivals: each arrival from outside brings several customers at the same instant."""

import numpy as np

from qspec.model.batch import alike, take
from qspec.model.station import GeometricBatch, ListedBatch, ServiceCentre
from qspec.simulation.build.behaviour import Behaviour
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.samplers import Sampler
from qspec.simulation.kernel.codes import NOBODY
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.state import Simulation


class BatchFields:
    sizes: int  # Their random stream.


def draw_size(sim: Simulation, batch: BatchFields, source: int) -> int:
    return int(draw(sim, batch.sizes))


def _sampler(batch: ListedBatch | GeometricBatch) -> Sampler:
    if isinstance(batch, GeometricBatch):
        return lambda random, count: random.geometric(1 / batch.mean, count).astype(float)
    sizes, probabilities = np.array(batch.sizes, float), np.array(batch.probabilities, float)
    return lambda random, count: random.choice(sizes, count, p=probabilities / probabilities.sum())


class BatchArrivals(Behaviour):
    """It needs no stability rule, since the traffic equations count every member of a batch."""

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.batch is not None

    def install(self, builder: Builder) -> None:
        fields = builder.add(BatchFields)
        for number, periods in enumerate(alike(self.node.batch, self.flat.periods)):
            batch = take(self.node.batch, int(periods[0]))
            assert batch is not None
            is_random = not isinstance(batch, ListedBatch) or len(batch.sizes) > 1
            purpose = f"batch {self.node.name} {number}"
            fields["sizes"][periods] = builder.streams.add(purpose, _sampler(batch), is_random)
        for index in builder.sources_into(self.index):
            source = builder.sources[:, index]
            if source["interarrival"]["stream"][0] != NOBODY:
                builder.attach(source["on_batch"], draw_size, fields)
