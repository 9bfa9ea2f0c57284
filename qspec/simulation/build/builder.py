"""Collects the records of a simulation, and lays them out as one block of words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.model.batch import Ints
from qspec.model.distributions import Distribution
from qspec.simulation.build.clock import Clock
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.build.random_streams import RandomStreams
from qspec.simulation.kernel import records
from qspec.simulation.kernel.codes import NOBODY, Rank
from qspec.simulation.kernel.memory import default_of, instants_in, words_in
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.sums import Gauge

HandlerFunction = Callable[[Simulation, Any, int], int]


@dataclass(frozen=True)
class Image:
    """The block as it is in the first period, and what later periods change. See `kernel.state.Run`."""

    words: Ints
    instants: Ints
    changes: Ints
    change_at: Ints
    change_to: Ints


class Builder:
    """Every table is a NumPy array over (period, row), and a single record is one over periods.

    So a field can be given one number, or one for each period of a timeline, in the same way.
    """

    # The kernel's own tables, which `tables.py` fills in.
    stations: np.ndarray
    stops: np.ndarray
    chains: np.ndarray
    sources: np.ndarray
    routes: np.ndarray
    joins: np.ndarray  # The `Routes` from each fork's join.
    pools: np.ndarray
    servers: np.ndarray

    def __init__(
        self, flat: FlatNetwork, clock: Clock, streams: RandomStreams, address_of: Callable[[HandlerFunction], int]
    ) -> None:
        self.flat, self.clock, self.streams, self._address_of = flat, clock, streams, address_of
        self._pieces: list[tuple[Any, np.ndarray]] = []
        self._offsets: dict[int, int] = {}  # In bytes, by the identity of each piece.
        self._size = 0
        self._pointers: list[np.ndarray] = []
        self._handlers: list[np.ndarray] = []
        self.gauges: list[np.ndarray] = []
        self.sim = self.add(Simulation)

    def blank(self, kind: Any, count: int | None = None) -> np.ndarray:
        """A record with its defaults, or a table of `count` of them, that is not yet part of the simulation."""
        return np.full((self.flat.periods,) if count is None else (self.flat.periods, count), default_of(kind))

    def place(self, kind: Any, piece: np.ndarray) -> np.ndarray:
        self._pieces.append((kind, piece))
        self._offsets[id(piece)] = self._size
        self._size += piece[:1].nbytes
        return piece

    def add(self, kind: Any, count: int | None = None) -> np.ndarray:
        """A new record or table. It starts afresh with each replication."""
        return self.place(kind, self.blank(kind, count))

    def point(self, field: np.ndarray, piece: np.ndarray) -> None:
        """Makes a field hold the address of a record or table."""
        field[...] = self._offsets[id(piece)]
        self._pointers.append(field)

    def add_table(self, field: np.ndarray, kind: Any, count: int) -> np.ndarray:
        """A new table that a `Table` field points to."""
        table = self.add(kind, count)
        self.point(field, table)
        return table

    def set_time(self, field: np.ndarray, purpose: str, distribution: Distribution, ends: bool = False) -> None:
        """Fills in a `RandomTime`. The purpose names its random stream, and must be its alone."""
        field["stream"], field["scv"] = self.streams.add_times(purpose, distribution, ends), distribution.scv
        field["scale"] = self.clock.scale(distribution.mean, distribution.is_exponential)
        field["scale_before"] = np.roll(field["scale"], 1)

    def add_kernel_event(self, rank: Rank) -> int:
        self._handlers.append(self.blank(records.Handler))
        self._handlers[-1]["rank"] = rank
        return len(self._handlers) - 1

    def add_event(
        self, handler: HandlerFunction, fields: np.ndarray, rank: Rank, pace: np.ndarray | None = None
    ) -> int:
        """The event to give `schedule`, so that the timer calls `handler` with `fields`.

        If a timeline changes the mean of the `RandomTime` given as `pace`, what is left of such timers changes with it.
        """
        event = self.add_kernel_event(rank)
        row = self._handlers[event]
        row["address"] = self._address_of(handler)
        self.point(row["fields_address"], fields)
        if pace is not None:
            row["pace"] = pace
        return event

    def attach(self, hook: np.ndarray, handler: HandlerFunction, fields: np.ndarray) -> None:
        """Has a hook call `handler` with `fields`, after the handlers that it has already."""
        while hook[0] != NOBODY:
            hook = self._handlers[hook[0]]["next"]
        hook[...] = self.add_event(handler, fields, Rank.COMPLETION)

    def add_gauge(self, name: str, account: int) -> int:
        """The row of a new gauge at the station being built. Its integral over time is the behaviour's sum `name`."""
        self.gauges.append(self.blank(Gauge))
        self.gauges[-1]["account"], self.gauges[-1]["column"] = account, self.flat.behaviour_sums.index(name)
        return len(self.gauges) - 1

    def offset_of(self, piece: np.ndarray) -> int:
        """In bytes from the start of the block."""
        return self._offsets[id(piece)]

    def image(self) -> Image:
        """Lays everything out. Nothing can be added afterwards."""
        for name, kind, rows in (("handlers", records.Handler, self._handlers), ("gauges", Gauge, self.gauges)):
            for row in rows:
                self.place(kind, row)
            if rows:
                self.point(self.sim[name], rows[0])
        words = np.zeros(self._size // 8, np.int64)
        for field in self._pointers:
            field += words.ctypes.data
        periods = self.flat.periods
        pieces = [np.ascontiguousarray(piece).view(np.int64).reshape(periods, -1) for _, piece in self._pieces]
        images = np.concatenate(pieces, axis=1)
        words[:] = images[0]
        is_instant = [
            np.tile(instants_in(kind), piece.shape[1] // words_in(kind))
            for (kind, _), piece in zip(self._pieces, pieces, strict=True)
        ]
        changed, places = np.nonzero(images != np.roll(images, 1, axis=0))
        changes = np.searchsorted(changed, np.arange(periods + 1))
        return Image(words, np.flatnonzero(np.concatenate(is_instant)), changes, places, images[changed, places])

    def sources_into(self, node: int) -> list[int]:
        """The sources that always send their customers to this station, probes included."""
        first, count = self.sources[0]["routes"]["first"], self.sources[0]["routes"]["count"]
        stops = [self.routes[0, start : start + length]["to"] for start, length in zip(first, count, strict=True)]
        return [index for index, some in enumerate(stops) if np.all((some >= 0) & (self.flat.node_of[some] == node))]

    def pools_at(self, node: int) -> np.ndarray:
        """The station's part of the table of pools."""
        return self.pools[:, self.stations[0, node]["first_pool"] : self.stations[0, node]["end_pool"]]

    def first_server_at(self, node: int) -> int:
        return int(self.pools_at(node)["first_server"][0, 0])

    def servers_at(self, node: int) -> np.ndarray:
        """The station's part of the table of servers."""
        return self.servers[:, self.first_server_at(node) :][:, : self.pools_at(node)["servers"][0].sum()]
