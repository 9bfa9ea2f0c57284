"""Words for a model's numbers and distributions, any of which may vary or be searched for."""

from typing import TypeAlias

import numpy as np

from qspec.model.arrivals import MarkovianArrivals, Regimes
from qspec.model.batch import Number
from qspec.model.distributions import Distribution, Gamma, Sample, Trace, TwoMoments, Uniform
from qspec.model.metrics import Dimension
from qspec.report.wording import Wording, counted

Fact: TypeAlias = tuple[str, str]  # A topic, and what there is to say of it.
_UNSTATED = {"varied": "a {} that varies from row to row", "to be found": "a {} that is to be found"}


class Amounts(Wording):
    def amount(self, value: Number, dimension: Dimension = Dimension.NUMBER, name: str = "") -> str:
        if np.ndim(value):
            return "varied"
        return "to be found" if np.isnan(value) else self.given(value, dimension, name)

    def time(self, value: Number) -> str:
        return self.amount(value, Dimension.TIME)

    def rate(self, value: Number) -> str:
        return self.amount(value, Dimension.RATE)

    def share(self, value: Number) -> str:
        return self.amount(value, Dimension.SHARE)

    def shape(self, distribution: Distribution) -> str:
        scv = distribution.scv
        if isinstance(distribution, Sample):
            kind = "replayed from" if isinstance(distribution, Trace) else "drawn from"
            return f"{kind} {counted(len(distribution.unit_values), 'observed time')}"
        if isinstance(distribution, Uniform) and not np.ndim(distribution.minimum) and not np.isnan(distribution.mean):
            return f"uniform from {self.time(distribution.minimum)} to {self.time(distribution.maximum)}"
        if isinstance(distribution, Gamma) and not np.ndim(scv) and (scv == 0 or np.isfinite(distribution.phases)):
            memoryless = "geometric" if "frame" in self.study.root else "exponential"
            return {0: "constant", 1: memoryless}.get(scv, f"Erlang with {distribution.phases:.0f} stages")
        spread = "SCV varied" if np.ndim(scv) else f"SCV {scv:.3g}"
        if isinstance(distribution, TwoMoments):
            return f"{spread}, shape not given"
        return f"{distribution.family}, {spread}"

    def times(self, distribution: Distribution) -> str:
        mean = self.time(distribution.mean)
        return f"{_UNSTATED.get(mean, f'{{}} {mean}').format('mean')} ({self.shape(distribution)})"

    def arrivals(self, distribution: Distribution) -> str:
        if isinstance(distribution, MarkovianArrivals):
            return self._bursts(distribution)
        shape, rate = self.shape(distribution), self.rate(distribution.rate)
        pattern = {"exponential": "at random", "geometric": "at random", "constant": "evenly spaced"}.get(
            shape, f"gaps: {shape}"
        )
        return f"{rate} ({pattern})" if rate not in _UNSTATED else f"{pattern}, at {_UNSTATED[rate].format('rate')}"

    def _bursts(self, arrivals: MarkovianArrivals) -> str:
        rate = self.rate(arrivals.rate)
        mean = f"{rate} in the long run" if rate not in _UNSTATED else f"at {_UNSTATED[rate].format('long-run rate')}"
        if not isinstance(arrivals, Regimes):
            return f"{mean} (a Markovian arrival process with {counted(arrivals.order, 'phase')})"
        regimes = (
            f"{one.name}: {self.rate(arrivals.rate * one.relative_rate)} for {self.time(one.lasts)} on average, "
            f"{self.share(one.time_share)} of the time"
            for one in arrivals.regimes
        )
        return f"{mean}, in regimes ({'; '.join(regimes)})"


def is_limited(count: Number) -> bool:
    return bool(np.ndim(count) or count != np.inf)
