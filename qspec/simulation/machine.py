"""One simulation in memory: lays out the kernel's tables, runs it in short stretches, and hands out its tallies."""

import time
from typing import Any

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats
from qspec.model.distributions import Sample, distributions_in
from qspec.model.station import Discipline
from qspec.simulation.choice import kernel_for
from qspec.simulation.histograms import Bins
from qspec.simulation.kernel.collections import SPARE_JOBS
from qspec.simulation.kernel.entry import kernel
from qspec.simulation.layout import codes, records
from qspec.simulation.layout.sums import CONTROLS, TALLY_FIELDS, Atom
from qspec.simulation.layout.words import dtype_of
from qspec.simulation.outline import Outline
from qspec.simulation.sources import Sources
from qspec.simulation.tables import Tables
from qspec.simulation.ticks import Ticks

MOST_JOBS = 2**21
NO_LIMIT = 2**62

_FIRST_JOBS = 1024
_STRETCH_SECONDS = 0.05
_DRAIN_STEPS = 2_000_000
_STANDSTILL_STEPS, _STANDSTILL_STEPS_PER_JOB = 20_000_000, 20
_STATE_TABLES = ("nodes", "stops", "chains", "inlets", "routes", "pools", "lines")


def _can_overtake(outline: Outline) -> bool:
    station = outline.station
    extras = station.retrial or station.vacation or station.lines or outline.levels.any()
    return bool(extras or outline.is_network or station.discipline is not Discipline.FCFS)


class Machine:
    """`sim` and the tables named in `_STATE_TABLES` are views of the live records."""

    nodes: np.ndarray
    stops: np.ndarray

    def __init__(self, outline: Outline, batches: int) -> None:
        """`batches` is how many copies of the histograms the caller will keep, if anything is random."""
        self.outline, self.ticks = outline, Ticks(outline)
        self.sources = Sources(int(np.ravel(outline.problem.simulation.seed)[0]) % 2**64, outline.periods)
        self._arrays: dict[str, np.ndarray] = {}
        self._stretch = 1024
        self._load(Tables(outline, self.ticks, self.sources))
        self._describe()
        self._make_tallies(batches if self.sources.is_random or outline.mode == codes.STEADY else 1)
        self._make_jobs(len(self._arrays["inlets"]) + _FIRST_JOBS)
        self._point("sources", self.sources.open())
        self.sim["source_count"], self.sim["uses_traces"] = len(self.sources.table), self.sources.has_traces
        self._point("initial_words", self._arrays["words"].copy())
        self._point("saved_words", np.zeros(len(self._arrays["words"]), np.int64))

    def _point(self, name: str, array: np.ndarray) -> None:
        """Gives the kernel an array's address, and keeps the array alive."""
        self._arrays[name] = np.ascontiguousarray(array)
        self.sim[name] = self._arrays[name].ctypes.data

    def _load(self, tables: Tables) -> None:
        """Lays the first period's records end to end, and lists the words that each later period changes."""
        parts = [tables.head, *(getattr(tables, name) for name in _STATE_TABLES)]
        images = np.concatenate([np.ascontiguousarray(part).view(np.int64) for part in parts], axis=1)
        words = images[0].copy()
        pieces = np.split(words, np.cumsum([part[0].nbytes // 8 for part in parts])[:-1])
        self.sim: Any = pieces[0].view(tables.head.dtype)[0]
        for name, piece, part in zip(_STATE_TABLES, pieces[1:], parts[1:], strict=True):
            self._point(name, piece.view(part.dtype))
        self.nodes, self.stops = self._arrays["nodes"], self._arrays["stops"]
        periods, places = np.nonzero(images[1:] != images[:-1])
        self._point("changes", np.searchsorted(periods, np.arange(len(images))))
        self._point("change_at", places)
        self._point("change_to", images[periods + 1, places])
        self._point("words", words)
        self.sim["word_count"] = len(words)

    def _describe(self) -> None:
        outline, sim = self.outline, self.sim
        sim["kernel"], sim["mode"], sim["overtaking"] = kernel_for(outline), outline.mode, _can_overtake(outline)
        sim["node_count"], sim["chain_count"] = len(outline.nodes), len(outline.chains)
        sim["inlet_count"], sim["open_traces"] = len(self._arrays["inlets"]), outline.replayed_arrivals
        sim["free_job"], sim["drain_steps"] = codes.NOBODY, _DRAIN_STEPS
        sim["slot"] = sim["state_slot"] = codes.NOBODY if outline.mode == codes.TRANSIENT else 0
        self._point("times", self._times())
        if sim["kernel"] == codes.RECURSION:
            self._make_free_times()
        joining = np.array((outline.station.balking and outline.station.balking.join) or (), float)
        if chain := outline.birth_death:
            states = max(len(chain.births), len(chain.deaths)) + 1 if chain.repeat_last else len(chain.births) + 1
            mode: Any = "edge" if chain.repeat_last else "constant"
            joining = np.pad(np.array(chain.births, float), (0, states - len(chain.births)), mode)
            self._point("deaths", np.pad(np.array([0, *chain.deaths], float), (0, states), mode))
        self._point("joining", joining)
        sim["joining_count"] = len(joining)

    def _times(self) -> Floats:
        outline, ticks = self.outline, self.ticks
        if outline.mode != codes.TRANSIENT:
            return np.full(outline.periods, ticks.whole(outline.problem.timeline or 0.0))
        times = outline.times[0] if outline.birth_death else ticks.whole(outline.times[0])
        return np.diff(np.floor(times / ticks.frame + 1e-9) * ticks.frame if ticks.frame else times, prepend=0.0)

    def _make_free_times(self) -> None:
        """A heap for each node, and after it an infinite time as padding. A pure delay's one time stays in the past."""
        sizes = np.nan_to_num(self.outline.servers[0], posinf=0).astype(int)
        lengths = np.maximum(sizes, 1) + 1
        times = np.zeros(lengths.sum())
        times[lengths.cumsum() - 1] = np.inf
        self.nodes["heap_size"], self.nodes["first_server"] = sizes, lengths.cumsum() - lengths
        self.sim["free_time_count"] = len(times)
        self._point("free_times", times)

    def _make_tallies(self, batches: int) -> None:
        outline, sim, measure = self.outline, self.sim, self.outline.problem.measure
        rows = outline.slots * outline.accounts
        self.bins = (
            Bins.fitting(self.ticks, 2 * rows, batches) if measure.percentiles and not outline.birth_death else Bins()
        )
        sim["slots"], sim["accounts"], sim["states"] = outline.slots, outline.accounts, len(measure.state_columns)
        sim["bins"], sim["bin_shift"], sim["first_bin"] = self.bins.count, self.bins.shift, self.bins.first
        sizes = {"controls": CONTROLS, "tallies": rows * len(TALLY_FIELDS), "state_times": rows * sim["states"]}
        self.sums = np.zeros(sum(sizes.values()))
        for name, piece in zip(sizes, np.split(self.sums, np.cumsum(list(sizes.values()))[:-1]), strict=True):
            self._point(name, piece)
        laws = distributions_in(outline.problem.system)
        is_lumpy = any(isinstance(law, Sample) or np.any(law.is_deterministic) for law in laws)
        sim["finds_atoms"] = is_lumpy or outline.station.frame is not None
        self.histograms = np.zeros((outline.slots, outline.accounts, 2, self.bins.count))
        self.atoms = np.zeros((*self.histograms.shape[:3], self.bins.count * sim["finds_atoms"]), dtype_of(Atom))
        self._point("histograms", self.histograms)
        self._point("atoms", self.atoms)

    def _make_jobs(self, rows: int) -> None:
        """Each table has a twin, in which a transient run saves it."""
        for name, words, record in (("jobs", "job_words", records.Job), ("agenda", "agenda_words", records.Entry)):
            for field in (words, f"saved_{words}"):
                old, new = self._arrays.get(field, ()), np.zeros(rows * dtype_of(record).itemsize // 8, np.int64)
                if field == words or self.outline.mode == codes.TRANSIENT:
                    new[: len(old)] = old
                self._point(field, new)
            self._point(name, self._arrays[words].view(dtype_of(record)))
        self.sim["job_rows"] = rows

    def set_stops(self, field: str, values: Floats) -> None:
        """Changes a field of every stop, whether or not the run has started."""
        self.stops[field] = values
        if not self.sim["started"]:
            self._point("initial_words", self._arrays["words"].copy())

    @property
    def jobs(self) -> np.ndarray:
        return self._arrays["jobs"][: self.sim["jobs_used"]]

    @property
    def steps(self) -> int:
        return int(self.sim["steps"])

    @property
    def customers(self) -> int:
        return int(self.sim["customers"])

    def run(self, steps: int = NO_LIMIT, customers: int = NO_LIMIT, replications: int = NO_LIMIT) -> None:
        """Runs until one of the counts is reached."""
        sim, compiled, address = self.sim, kernel(), self._arrays["words"].ctypes.data
        sim["step_limit"], sim["customer_limit"], sim["replication_limit"] = steps, customers, replications
        while sim["steps"] < steps and sim["customers"] < customers and sim["replications"] < replications:
            sim["pause_at"] = pause = min(steps, sim["steps"] + self._stretch)
            started = time.perf_counter()
            compiled(address)
            if time.perf_counter() - started > _STRETCH_SECONDS:
                self._stretch = self._stretch // 2 + 1
            elif sim["steps"] == pause < steps:
                self._stretch *= 2
            if sim["needs_python"]:
                self._supply()
            if sim["steps"] - sim["ticked_at"] > _STANDSTILL_STEPS + _STANDSTILL_STEPS_PER_JOB * sim["jobs_used"]:
                raise LimitError("Time stands still: customers go round for ever without any time passing.")

    def _supply(self) -> None:
        sim = self.sim
        sim["needs_python"] = 0
        self.sources.refill()
        if sim["jobs_used"] + SPARE_JOBS >= sim["job_rows"]:
            if sim["job_rows"] >= MOST_JOBS:
                raise LimitError(f"The simulator holds up to {MOST_JOBS:,} customers at a time, and this takes more.")
            self._make_jobs(min(4 * int(sim["job_rows"]), MOST_JOBS))
