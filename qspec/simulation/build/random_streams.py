"""The buffers of random numbers. Each purpose has its own stream, so points that differ elsewhere share its numbers."""

import copy
import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qspec.memo import fingerprint, memo
from qspec.model.batch import Floats, Ints, alike, take
from qspec.model.distributions import Distribution, Trace
from qspec.simulation.build.samplers import Sampler, sampler_of, uniforms
from qspec.simulation.kernel.codes import NEVER
from qspec.simulation.kernel.memory import dtype_of
from qspec.simulation.kernel.records import RandomStream

_FIRST_SIZE, _LARGEST_SIZE = 1024, 32768
_ALL_BUFFERS = 2**23
_SHARED_BY_TRIALS = 2**24  # The numbers that a search keeps, so that its trials needn't draw them again.
# Left unread when a refill is due, since the event under way may draw more.
_RESERVE = 256


@dataclass
class _Stream:
    purpose: str
    sampler: Sampler | None  # None for a trace, whose buffer is all of it.
    values: Floats
    blocks: Iterator[Floats] | None = None
    shape: Distribution | None = None  # Of the numbers in its buffer, unless they are uniform or a behaviour's own.
    distribution: Distribution | None = None  # Of its times, if it has any.
    drawn: int = 0  # Before its present buffer.


def _blocks(
    sampler: Sampler, random: np.random.Generator, largest: int, kept: list[Floats], room: dict[str, int]
) -> Iterator[Floats]:
    """Blocks that double up to `largest`, so that a busy stream is refilled seldom and an idle one costs little.

    The first are read from `kept`, and `random` is the generator after those. More are kept while there is room.
    """
    is_shared = True
    for number in itertools.count():
        if number < len(kept):
            yield kept[number]
            continue
        size = min(_FIRST_SIZE << min(number, 20), largest)
        if is_shared and room["numbers"] < size:
            is_shared, random = False, copy.deepcopy(random)
        block = sampler(random, size)
        if is_shared:
            kept.append(block)
            room["numbers"] -= size
        yield block


class RandomStreams:
    def __init__(self, seed: int, periods: int) -> None:
        self._seed, self._periods = seed, periods
        self._streams: list[_Stream] = []
        self.traces: dict[int, Trace] = {}  # By their stream.
        self.is_random = self.has_traces = False

    def add(self, purpose: str, sampler: Sampler = uniforms, is_random: bool = True) -> int:
        self.is_random |= is_random
        self._streams.append(_Stream(purpose, sampler, np.zeros(0)))
        return len(self._streams) - 1

    def add_times(self, purpose: str, distribution: Distribution, ends: bool = False) -> Ints:
        """The stream for each period. A trace that `ends` starts with an arrival at once, and any other goes round."""
        indices = np.zeros(self._periods, np.intp)
        if isinstance(distribution, Trace):
            values = np.tile(distribution.unit_values, 1 + _FIRST_SIZE // len(distribution.unit_values))
            values = np.concatenate([[0], distribution.unit_values, [NEVER**1.5, 0]]) if ends else values
            self.traces[len(self._streams)] = distribution
            self._streams.append(_Stream(purpose, None, values))
            self.has_traces = True
            return indices + len(self._streams) - 1
        for number, periods in enumerate(alike(distribution.scv, self._periods)):
            shape = take(distribution, int(periods[0]))
            is_random = bool(shape.scv > 0 and np.any((distribution.mean > 0) & (distribution.mean < np.inf)))
            indices[periods] = self.add(f"{purpose} {number}", sampler_of(shape), is_random)
            self._streams[-1].distribution, self._streams[-1].shape = distribution, shape
        return indices

    def draws_from(self, distribution: Distribution) -> int:
        """How many times the kernel has drawn from this one of the model's distributions."""
        streams = zip(self._streams, self.table["cursor"].tolist(), strict=True)
        return sum(stream.drawn + cursor for stream, cursor in streams if stream.distribution is distribution)

    def open(self) -> np.ndarray:
        """The kernel's table of the streams, once all have been added."""
        self.table = np.zeros(len(self._streams), dtype_of(RandomStream))
        for stream, row in zip(self._streams, self.table, strict=True):
            if stream.sampler is None:
                row["values"], row["replayed"] = stream.values.ctypes.data, 1
                row["low"] = row["size"] = len(stream.values)
        self.refill()
        return self.table

    def refill(self) -> None:
        for index in np.flatnonzero(self.table["cursor"] >= self.table["low"]):
            stream, row = self._streams[index], self.table[index]
            stream.blocks = stream.blocks or self._blocks_of(stream)
            stream.drawn += int(row["cursor"])
            unread, block = stream.values[row["cursor"] : row["size"]].copy(), next(stream.blocks)
            size = len(unread) + len(block)
            # Fresh memory costs more than the copying does, so a buffer is replaced only to grow.
            stream.values = stream.values if len(stream.values) >= size else np.empty(len(block) + _RESERVE)
            np.concatenate([unread, block], out=stream.values[:size])
            row["values"], row["cursor"], row["low"], row["size"] = stream.values.ctypes.data, 0, size - _RESERVE, size

    def _blocks_of(self, stream: _Stream) -> Iterator[Floats]:
        assert stream.sampler is not None
        largest = max(min(_LARGEST_SIZE, _ALL_BUFFERS // len(self.table)), _FIRST_SIZE)
        random = np.random.Generator(np.random.SFC64([self._seed, zlib.crc32(stream.purpose.encode())]))
        if stream.shape is None or (shared := memo("random numbers")) is None:
            return _blocks(stream.sampler, random, largest, [], {"numbers": 0})
        shape = type(stream.shape) if stream.shape.is_exponential else fingerprint(stream.shape)
        random, kept = shared.setdefault((self._seed, stream.purpose, largest, shape), (random, []))
        return _blocks(stream.sampler, random, largest, kept, shared.setdefault("room", {"numbers": _SHARED_BY_TRIALS}))
