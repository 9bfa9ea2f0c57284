"""A replayed log with separate periods, such as days, each of which starts empty.

After a period's last arrival, all sources pause until everyone has left. That time counts in the time averages,
as it does at the end of any replay.
"""

import numpy as np

from qspec.model.distributions import Trace
from qspec.model.station import ONE, ServiceCentre
from qspec.simulation.build.behaviour import Behaviour
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.codes import NEVER, NOBODY, PASS, REPLAY, Rank
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.event_list import cancel, next_timer, schedule, time_left
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.sources import fire_after
from qspec.simulation.kernel.state import Simulation

_ENDS_PERIOD, _ENDS_LOG = 1, 2


class PausedSource:
    marks: int  # A stream that says of each arrival whether it ends a period, ends the log, or neither.
    resumes_after: float = -1.0  # Negative while the source isn't paused.


class PeriodFields:
    sources: Table[PausedSource]
    unfinished: int  # The logs with arrivals still to come.
    running: int  # Those of them that have yet to end this period.
    timer: int = NOBODY
    look_event: int


def note_arrival(sim: Simulation, periods: PeriodFields, index: int) -> int:
    source = sim.sources[index]
    if source.batch_left:
        return PASS
    mark = draw(sim, periods.sources[index].marks)
    if mark == _ENDS_PERIOD:
        source.timer = cancel(sim, source.timer)
        periods.sources[index].resumes_after = 0.0
    periods.unfinished -= mark == _ENDS_LOG
    periods.running -= mark > 0
    if periods.unfinished and not periods.running:
        periods.timer = schedule(sim, periods.timer, periods.look_event, NOBODY, 0.0)
    return PASS


def await_empty(sim: Simulation, periods: PeriodFields, _: int) -> int:
    """Looks again after each event until the system is empty, or nothing more can happen, and then resumes."""
    periods.timer = cancel(sim, periods.timer)
    for index in range(sim.source_count):
        source = sim.sources[index]
        if source.timer != NOBODY:
            periods.sources[index].resumes_after = time_left(sim, source.timer)
            source.timer = cancel(sim, source.timer)
    following = next_timer(sim)
    if sim.tracked and following != NOBODY and sim.timers[following].due < NEVER:
        periods.timer = schedule(sim, periods.timer, periods.look_event, NOBODY, sim.timers[following].due - sim.now)
        return PASS
    periods.running = periods.unfinished
    for index in range(sim.source_count):
        paused = periods.sources[index]
        if paused.resumes_after >= 0:
            fire_after(sim, index, paused.resumes_after)
            paused.resumes_after = -1.0
    return PASS


def _has_periods(arrival: object) -> bool:
    return isinstance(arrival, Trace) and len(arrival.breaks) > 0


class ReplayPeriods(Behaviour):
    """It concerns the whole system, and is kept at the first station."""

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return False

    @classmethod
    def applies_at(cls, flat: FlatNetwork, index: int) -> bool:
        return index == 0 and flat.mode == REPLAY and any(map(_has_periods, flat.arrivals))

    def install(self, builder: Builder) -> None:
        fields = builder.add(PeriodFields)
        paused = builder.add_table(fields["sources"], PausedSource, builder.sources.shape[1])
        fields["look_event"] = builder.add_event(await_empty, fields, Rank.OBSERVATION)
        for index, stream in enumerate(builder.sources[0]["interarrival"]["stream"].tolist()):
            trace = builder.streams.traces.get(stream)
            if trace is None or not _has_periods(trace):
                continue
            marks = np.zeros(len(trace.unit_values) + 1)
            marks[list(trace.breaks)], marks[-1] = _ENDS_PERIOD, _ENDS_LOG
            paused[:, index]["marks"] = builder.streams.add_times(f"periods {index}", Trace(ONE, ONE, marks))
            builder.attach(builder.sources[:, index]["on_send"], note_arrival, fields)
            fields["unfinished"] += 1
        fields["running"] = fields["unfinished"]
