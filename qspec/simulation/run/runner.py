"""One simulation in memory: builds the kernel's tables, runs it in short stretches, and hands out its tallies."""

import time
from typing import Any

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats
from qspec.model.distributions import Sample, distributions_in
from qspec.model.station import BirthDeath
from qspec.simulation.analysis.histograms import Bins
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.clock import Clock
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.build.random_streams import RandomStreams
from qspec.simulation.build.tables import fill_tables
from qspec.simulation.kernel import codes, records
from qspec.simulation.kernel.memory import dtype_of, words_in
from qspec.simulation.kernel.recursion import run_recursion
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.sums import CONTROLS, TALLY_FIELDS, Atom
from qspec.simulation.kernel.tournament import width_for
from qspec.simulation.run.choice import loop_for
from qspec.simulation.run.compile_cache import callable_from_python, handler_address, routine_addresses

MOST_JOBS = 2**21
NO_LIMIT = 2**62

_FIRST_JOBS = 1024
# The kernel asks for more jobs when this many rows are left, since the event under way may need them.
_SPARE_JOBS = 4
_STRETCH_SECONDS = 0.05
_DRAIN_STEPS = 2_000_000
_STANDSTILL_STEPS, _STANDSTILL_STEPS_PER_JOB = 20_000_000, 20


class Runner:
    """`sim`, `stations` and `stops` are views of the live records."""

    def __init__(self, flat: FlatNetwork, batches: int) -> None:
        """`batches` is how many copies of the histograms the caller will keep, if anything is random."""
        self.flat, self.clock = flat, Clock(flat)
        self.streams = RandomStreams(int(np.ravel(flat.problem.simulation.seed)[0]) % 2**64, flat.periods)
        self._arrays: dict[str, np.ndarray] = {}
        self._stretch = 1024
        loop = loop_for(flat)
        builder = Builder(flat, self.clock, self.streams, handler_address)
        fill_tables(builder)
        if loop is run_recursion:
            _add_free_times(builder)
        self._load(builder)
        self._loop = callable_from_python(loop)
        self._describe()
        self._make_tallies(batches if self.streams.is_random or flat.mode == codes.STEADY else 1)
        self._make_jobs(_FIRST_JOBS)
        self._point("streams", self.streams.open())
        self.sim["stream_count"], self.sim["uses_traces"] = len(self.streams.table), self.streams.has_traces
        self._point("initial_words", self._words.copy())

    def _point(self, name: str, array: np.ndarray) -> None:
        """Gives the kernel an array's address, and keeps the array alive."""
        self._arrays[name] = np.ascontiguousarray(array)
        self.sim[name] = self._arrays[name].ctypes.data

    def _set_region(self, name: str, live: np.ndarray) -> None:
        """Each region has a twin, in which a transient run saves it."""
        old, saved = self._arrays.get(name, ()), np.zeros(len(live) * (self.flat.mode == codes.TRANSIENT), np.int64)
        saved[: len(old)] = old
        self._arrays[name] = saved
        self.sim[name] = live.ctypes.data, saved.ctypes.data

    def _load(self, builder: Builder) -> None:
        image = builder.image()
        self._words = words = image.words

        def live(table: np.ndarray) -> np.ndarray:
            return np.ndarray(table.shape[1], table.dtype, words, builder.offset_of(table))

        self.sim: Any = np.ndarray(1, dtype_of(Simulation), words)[0]
        self.stations, self.stops = live(builder.stations), live(builder.stops)
        self._point("routines", routine_addresses())
        self._point("numbers", words)
        for name in ("instants", "changes", "change_at", "change_to"):
            self._point(name, getattr(image, name))
        self._set_region("model_memory", words)
        self.sim["word_count"], self.sim["instant_count"] = len(words), len(image.instants)

    def _describe(self) -> None:
        flat, sim = self.flat, self.sim
        sim["mode"], sim["overtaking"] = flat.mode, flat.is_network or flat.by_rule("can_overtake").any()
        sim["station_count"], sim["open_traces"] = len(flat.nodes), flat.replayed_arrivals
        sim["slot"] = sim["state_slot"] = codes.NOBODY if flat.mode == codes.TRANSIENT else 0
        sim["drain_steps"], sim["repeats"] = _DRAIN_STEPS, flat.repeats
        self._point("durations", self._durations())
        if flat.birth_death:
            self._add_birth_death_rates(flat.birth_death)

    def _add_birth_death_rates(self, chain: BirthDeath) -> None:
        states = max(len(chain.births), len(chain.deaths)) + 1 if chain.repeat_last else len(chain.births) + 1
        mode: Any = "edge" if chain.repeat_last else "constant"
        self._point("births", np.pad(np.array(chain.births, float), (0, states - len(chain.births)), mode))
        self._point("deaths", np.pad(np.array([0, *chain.deaths], float), (0, states), mode))
        self.sim["last_state"] = states - 1

    def _durations(self) -> Floats:
        flat, clock = self.flat, self.clock
        if flat.mode != codes.TRANSIENT:
            return np.full(flat.periods, clock.whole(flat.problem.timeline.interval if flat.problem.timeline else 0.0))
        times = flat.times[0] if flat.birth_death else clock.whole(flat.times[0])
        return np.diff(np.floor(times / clock.frame + 1e-9) * clock.frame if clock.frame else times, prepend=0.0)

    def _make_tallies(self, batches: int) -> None:
        flat, sim, measure = self.flat, self.sim, self.flat.problem.measure
        rows = flat.slots * flat.accounts
        has_histograms = measure.percentiles and not flat.birth_death
        sim["histogram_kinds"] = kinds = 3 if flat.network.timeout else 2
        self.bins = Bins.fitting(self.clock, kinds * rows, batches) if has_histograms else Bins()
        sim["slots"], sim["accounts"], sim["states"] = flat.slots, flat.accounts, len(measure.state_columns)
        sim["behaviour_columns"] = len(flat.behaviour_sums)
        sim["bins"], sim["bin_shift"], sim["first_bin"] = self.bins.count, self.bins.shift, self.bins.first
        sizes = {
            "controls": CONTROLS,
            "tallies": rows * len(TALLY_FIELDS),
            "state_times": rows * sim["states"],
            "behaviour_sums": rows * sim["behaviour_columns"],
        }
        self.sums = np.zeros(sum(sizes.values()))
        for name, piece in zip(sizes, np.split(self.sums, np.cumsum(list(sizes.values()))[:-1]), strict=True):
            self._point(name, piece)
        times = distributions_in(flat.problem.system)
        has_atoms = any(isinstance(time, Sample) or np.any(time.is_deterministic) for time in times)
        sim["finds_atoms"] = has_atoms or flat.frame is not None
        self.histograms = np.zeros((flat.slots, flat.accounts, kinds, self.bins.count))
        self.atoms = np.zeros((*self.histograms.shape[:3], self.bins.count * sim["finds_atoms"]), dtype_of(Atom))
        self._point("histograms", self.histograms)
        self._point("atoms", self.atoms)

    def _make_jobs(self, jobs: int) -> None:
        """Makes room for this many jobs and for their timers, keeping those that there are."""
        # Whoever sets a timer keeps its row in a word: one of the two that a job has for this, or one of the model's.
        timers = width_for(2 * jobs + len(self._words))
        tables = (
            ("jobs", "job_memory", records.Job, jobs),
            ("timers", "timer_memory", records.Timer, timers),
            ("event_list", "event_memory", records.Contestant, 2 * timers),
        )
        for name, region, record, rows in tables:
            old, words = self._arrays.get(name, ()), np.zeros(rows * words_in(record), np.int64)
            words[: len(old)] = old
            self._point(name, words)
            self._set_region(region, words)
        self._job_rows, self.sim["job_limit"] = jobs, jobs - _SPARE_JOBS

    def set_stops(self, field: str, values: Floats) -> None:
        """Changes a field of every stop, whether or not the run has started."""
        self.stops[field] = values
        if not self.sim["started"]:
            self._point("initial_words", self._words.copy())

    @property
    def jobs(self) -> np.ndarray:
        return self._arrays["jobs"].view(dtype_of(records.Job))[: self.sim["jobs_used"]]

    @property
    def steps(self) -> int:
        return int(self.sim["steps"])

    @property
    def customers(self) -> int:
        return int(self.sim["customers"])

    def run(self, steps: int = NO_LIMIT, customers: int = NO_LIMIT, replications: int = NO_LIMIT) -> None:
        """Runs until one of the counts is reached."""
        sim, address = self.sim, self._words.ctypes.data
        sim["step_limit"], sim["customer_limit"], sim["replication_limit"] = steps, customers, replications
        while sim["steps"] < steps and sim["customers"] < customers and sim["replications"] < replications:
            sim["pause_at"] = pause = min(steps, sim["steps"] + self._stretch)
            started = time.perf_counter()
            self._loop(address)
            if time.perf_counter() - started > _STRETCH_SECONDS:
                self._stretch = self._stretch // 2 + 1
            elif sim["steps"] == pause < steps:
                self._stretch *= 2
            if sim["needs_python"]:
                self._supply()
            if sim["steps"] - sim["ticked_at"] > _STANDSTILL_STEPS + _STANDSTILL_STEPS_PER_JOB * sim["jobs_used"]:
                raise LimitError("Time stands still: customers go round for ever without any time passing.")

    def _supply(self) -> None:
        self.sim["needs_python"] = 0
        self.streams.refill()
        if self.sim["jobs_used"] >= self.sim["job_limit"]:
            if self._job_rows >= MOST_JOBS:
                raise LimitError(f"The simulator holds up to {MOST_JOBS:,} customers at a time, and this takes more.")
            self._make_jobs(min(4 * self._job_rows, MOST_JOBS))


def _add_free_times(builder: Builder) -> None:
    """The recursion keeps a tournament of the servers at each station but a pure delay."""
    for station, servers in zip(builder.stations.T, builder.flat.servers[0], strict=True):
        if servers < np.inf:
            station["width"] = width = width_for(int(servers))
            builder.add_table(station["free_times"], records.Contestant, 2 * width)
