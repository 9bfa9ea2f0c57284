"""The cheapest whole numbers of shifts that cover a forecast, by Dantzig's (1954) set-covering program.

With x(j) people on candidate j, which is a kind of shift at one start, and A(i, j) = 1 where j covers interval i:

    minimise cost · x   subject to   A x ≥ need,   Σ x(j) ≤ at_most over each kind's candidates of one day.

Days that no shift joins are separate programs, which HiGHS solves far faster one by one than together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize, sparse

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.forecast import DAY, Forecast
from qspec.model.shifts import Shift
from qspec.progress import watcher

SECONDS_ALLOWED = 60.0  # For the whole forecast. Each program gets a share by its size, and at least `_LEAST_SECONDS`.
_LEAST_SECONDS = 5.0
_ROUNDING = 1e-6


@dataclass
class Schedule:
    """Arrays over the forecast's rows. Those of a day without a cover are NaN."""

    counts: Floats  # Over (row, kind): the people who start that shift in that interval.
    scheduled: Floats
    uncovered: dict[int, str] = field(default_factory=dict)  # By row: why no cover exists.
    unproven: dict[int, float] = field(default_factory=dict)  # By a program's first row: its cost less its lower bound.


@dataclass(frozen=True)
class _Program:
    rows: Ints
    covers: Any  # A, as a sparse matrix.
    starts: Ints  # Of each candidate, as an index into `rows`.
    kinds: Ints
    limits: optimize.LinearConstraint | None


def schedule(forecast: Forecast, shifts: Sequence[Shift], need: Floats, *, wraps: bool = False) -> Schedule:
    """With `wraps`, each group's first row follows its last, and a shift may run from one to the other."""
    found = Schedule(np.full((len(need), len(shifts)), np.nan), np.full(len(need), np.nan))
    blocks = [block for rows in forecast.members for block in _blocks(forecast, rows, wraps)]
    for done, (rows, is_joined) in enumerate(blocks, 1):
        program = _program(forecast, shifts, rows, is_joined)
        _cover(program, shifts, need[rows], max(SECONDS_ALLOWED * len(rows) / len(need), _LEAST_SECONDS), found)
        watcher().count("shifts", done, len(blocks))
    return found


def _blocks(forecast: Forecast, rows: Ints, wraps: bool) -> list[tuple[Ints, Mask]]:
    """A group's rows in independent parts, each with a mask of the rows that the next follows without a gap."""
    is_joined = forecast.closed_after[rows] == 0
    is_joined[-1] = wraps
    if wraps:
        return [(rows, is_joined)]
    cuts = np.flatnonzero(~is_joined[:-1] & (np.diff(forecast.days[rows]) != 0)) + 1
    return list(zip(np.split(rows, cuts), np.split(is_joined, cuts), strict=True))


def _pattern(shift: Shift, interval: float) -> Mask:
    """For each interval that a shift touches, whether it works through all of it."""
    length, pause, back = np.array([shift.length, shift.break_after, shift.break_after + shift.break_length]) / interval
    ends = np.arange(1, max(np.ceil(length - _ROUNDING), 1) + 1)
    in_break = (ends > pause + _ROUNDING) & (ends - 1 < back - _ROUNDING) & (shift.break_length > 0)
    return np.asarray((ends <= length + _ROUNDING) & ~in_break)


def _program(forecast: Forecast, shifts: Sequence[Shift], rows: Ints, is_joined: Mask) -> _Program:
    assert forecast.clock is not None
    size, gaps_before = len(rows), np.append(0, np.cumsum(np.tile(~is_joined, 2)))
    covers, starts = [], []
    for shift in shifts:
        fits = shift.length / forecast.interval <= size + _ROUNDING
        pattern = _pattern(shift, forecast.interval) if fits else np.zeros(1, bool)
        is_open = (gaps_before[len(pattern) - 1 :][:size] == gaps_before[:size]) & pattern.any()
        is_listed = True if shift.starts is None else np.isin(forecast.clock[rows] % DAY, shift.starts)
        starts.append(np.flatnonzero(is_open & is_listed))
        worked = ((starts[-1][:, None] + np.flatnonzero(pattern)) % size).ravel()
        candidates = np.repeat(np.arange(len(starts[-1])), pattern.sum())
        covers.append(sparse.coo_array((np.ones(len(worked)), (worked, candidates)), shape=(size, len(starts[-1]))))
    kinds, first = np.repeat(np.arange(len(shifts)), list(map(len, starts))), np.concatenate(starts)
    at_most = np.array([shift.at_most for shift in shifts])
    limited, limits = np.flatnonzero(np.isfinite(at_most[kinds])), None
    if len(limited):
        pairs, pair_of = np.unique((forecast.days[rows[first]] * len(shifts) + kinds)[limited], return_inverse=True)
        matrix = sparse.csr_array((np.ones(len(limited)), (pair_of, limited)), shape=(len(pairs), len(kinds)))
        limits = optimize.LinearConstraint(matrix, 0, at_most[pairs % len(shifts)])
    return _Program(rows, sparse.hstack(covers, format="csr"), first, kinds, limits)


def _cover(program: _Program, shifts: Sequence[Shift], need: Floats, seconds: float, found: Schedule) -> None:
    rows, counts = program.rows, np.zeros(len(program.kinds))
    if len(unreached := rows[(need > 0) & (program.covers.sum(axis=1) == 0)]):
        fix = "add a shorter shift, another start, or rows for the closed time around it"
        reason = f"no shift that fits into the open time is at work then; {fix}"
        found.uncovered |= dict.fromkeys(unreached.tolist(), reason)
        return
    if need.any():
        costs = np.array([shift.cost for shift in shifts])[program.kinds]
        constraints = [optimize.LinearConstraint(program.covers, need), *filter(None, [program.limits])]
        result = _minimise(costs, constraints, np.ones(len(costs)), seconds)
        if result.x is None:
            found.uncovered |= _shortfalls(program, shifts, need, seconds, is_proven=result.status == 2)
            return
        counts = np.round(result.x)
        if result.status:
            found.unproven[int(rows[0])] = float(costs @ counts - max(result.mip_dual_bound or 0, 0))
    found.counts[rows] = 0
    found.counts[rows[program.starts], program.kinds] = counts
    found.scheduled[rows] = program.covers @ counts


def _minimise(costs: Floats, constraints: list[Any], integrality: Floats, seconds: float) -> Any:
    options = {"time_limit": seconds, "mip_rel_gap": 0}
    return optimize.milp(costs, constraints=constraints, integrality=integrality, options=options)


def _shortfalls(
    program: _Program, shifts: Sequence[Shift], need: Floats, seconds: float, *, is_proven: bool
) -> dict[int, str]:
    """Finds the schedule within the limits that is the fewest people short, and says where it is short."""
    size, count = program.covers.shape
    if is_proven and program.limits:
        limits = program.limits
        unlimited = sparse.csr_array((limits.A.shape[0], size))
        constraints = [
            optimize.LinearConstraint(sparse.hstack([program.covers, sparse.eye_array(size)]), need),
            optimize.LinearConstraint(sparse.hstack([limits.A, unlimited]), 0, limits.ub),
        ]
        is_shortfall = np.append(np.zeros(count), np.ones(size))
        if (best := _minimise(is_shortfall, constraints, 1 - is_shortfall, seconds).x) is not None:
            reasons = {}
            for row in np.flatnonzero(best[count:] > 0.5).tolist():
                names = " or ".join(
                    f"'{shifts[one].name}'" for one in np.unique(program.kinds[program.covers[[row]].indices])
                )
                short = f"it needs {need[row]:.0f}, and the nearest schedule has {need[row] - best[count + row]:.0f}"
                reasons[int(program.rows[row])] = f"{short}; raise 'at_most' of {names}"
            return reasons
    return {int(program.rows[need.argmax()]): f"the search found none in {seconds:.0f} s; list fewer 'starts'"}
