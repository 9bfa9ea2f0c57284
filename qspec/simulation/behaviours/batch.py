"""Batch arrivals: each arrival from outside brings several customers at the same instant."""

from collections.abc import Callable

import numpy as np

from qspec.model.batch import Floats, alike, take
from qspec.model.distributions import Distribution, exponential
from qspec.model.station import GeometricBatch, ListedBatch, ServiceCentre
from qspec.simulation.build.behaviour import Behaviour
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.disturbance import Disturbance, values_of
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


def _sizes(batch: ListedBatch | GeometricBatch) -> tuple[Floats, Floats]:
    """Ascending, with their probabilities. Geometric sizes have the tail of an exponential with the same mean."""
    if isinstance(batch, GeometricBatch):
        return values_of(exponential(batch.mean))
    order = np.argsort(np.array(batch.sizes, float))
    return np.array(batch.sizes, float)[order], np.array(batch.probabilities, float)[order]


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

    def disturbances(self, rate_of: Callable[[Distribution], float]) -> list[Disturbance]:
        batch = take(self.node.batch, int(np.argmax(self.flat.problem.spread(self.node.mean_batch))))
        assert batch is not None
        stops = [self.flat.stops[stop] for stop in self.flat.stops_at(self.index)]
        arrivals = [(stop.arrival, float(np.mean(stop.service.mean))) for stop in stops if stop.arrival]
        return [
            Disturbance("batches", self.index, *_sizes(batch), rate_of(arrival), duration=0, customers=1, work=service)
            for arrival, service in arrivals
        ]
