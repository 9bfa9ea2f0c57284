"""A log counted into consecutive intervals, as the table of a timeline."""

from dataclasses import dataclass

import numpy as np

from qspec import limits
from qspec.fitting.request import refusal
from qspec.fitting.wording import duration, number, rate_unit
from qspec.model.batch import Floats, Ints, Mask
from qspec.spec.quantities import SECONDS
from qspec.tables import Timestamps
from qspec.tables.cells import DAY
from qspec.tables.logs import Arrivals

# Fewer arrivals than this may be missing from the start or end of a period by chance.
_MISSED_BY_CHANCE = 8


@dataclass(frozen=True)
class Intervals:
    seconds: float
    labels: list[str]
    counts: Ints
    rates: Floats  # Per second.
    of_arrival: Ints  # The interval that each arrival falls in.

    @property
    def unit(self) -> str:
        return rate_unit(float(self.rates.mean()))

    @property
    def rate_column(self) -> str:
        return f"per_{self.unit}"

    def table(self, waits: Floats | None, wait_unit: str, classes: dict[str, Mask]) -> bytes:
        """The intervals as CSV. `waits` are each arrival's seconds in the queue, where the log shows them."""
        rates = [number(rate * SECONDS[self.unit], 8) for rate in self.rates.tolist()]
        columns = {"interval": self.labels, "arrivals": list(map(str, self.counts)), self.rate_column: rates}
        for name, rows in classes.items():
            shares = np.bincount(self.of_arrival, rows) / np.maximum(self.counts, 1)
            rates = [number(rate * SECONDS[self.unit], 8) for rate in (self.rates * shares).tolist()]
            columns[f"{name}_{self.rate_column}"] = rates
        if waits is not None:
            totals, known = (np.bincount(self.of_arrival, part) for part in (np.nan_to_num(waits), ~np.isnan(waits)))
            means = totals / np.maximum(known, 1) / float(SECONDS[wait_unit])
            columns[f"logged_wait_{wait_unit}"] = [number(m, 3) if n else "" for m, n in zip(means, known, strict=True)]
        return "".join(",".join(row) + "\n" for row in (columns, *zip(*columns.values(), strict=True))).encode()


def count_intervals(arrivals: Arrivals, seconds: float) -> Intervals:
    """Intervals start on the clock's round times. Periods follow one another, without the time between them."""
    clock, tick = arrivals.clock, arrivals.tick
    if tick > seconds / 20 and abs(seconds / tick - max(round(seconds / tick), 1)) > 1e-6:
        cause = (
            f"the log's times are rounded to {duration(tick)}, so some intervals would get their neighbours' arrivals"
        )
        raise refusal("--interval", f"{cause}; choose a multiple of that")
    midnight, since = divmod(clock.origin + clock.zone, DAY)
    positions = (arrivals.times + since) / seconds + 1e-9
    firsts = np.flatnonzero(arrivals.opens)
    opening, closing = positions[firsts], positions[np.append(firsts[1:], len(positions)) - 1]
    sizes = np.floor(closing) - np.floor(opening) + 1
    if sizes.sum() > limits.INTERVALS:
        cause = f"{sizes.sum():,.0f} intervals are past the limit of {limits.INTERVALS:,}"
        raise refusal("--interval", f"{cause}; choose a longer one, or mark the periods with --group")
    lengths = sizes.astype(np.intp)
    ends = np.cumsum(lengths)
    shifts = np.floor(opening) - (ends - lengths)
    of_arrival = (np.floor(positions) - shifts[np.cumsum(arrivals.opens) - 1]).astype(np.intp)
    counts = np.bincount(of_arrival)
    slots = np.arange(len(counts)) + np.repeat(shifts, lengths)
    # A log that begins or ends in mid-interval has a rate for the part that it covers.
    closing = closing + tick / seconds  # The last timestamp stands for its whole tick.
    covered = np.minimum(slots + 1, np.repeat(closing, lengths)) - np.maximum(slots, np.repeat(opening, lengths))
    is_partial = (counts > _MISSED_BY_CHANCE) & (covered > 0) & (counts * (1 - covered) > _MISSED_BY_CHANCE * covered)
    rates = counts / seconds / np.where(is_partial, covered * (counts + 1) / np.maximum(counts, 1), 1)
    # A sliver of an interval may hold only a burst, whose rate mustn't be stretched over all of it.
    if (is_sliver := is_partial & (covered < 0.1)).any() and not is_sliver.all():
        rates[is_sliver] = np.minimum(rates, np.maximum(rates[~is_sliver].max(), counts / seconds))[is_sliver]
    return Intervals(seconds, _labels(slots * seconds + midnight * DAY, seconds, clock), counts, rates, of_arrival)


def _labels(starts: Floats, seconds: float, clock: Timestamps) -> list[str]:
    if not (clock.dated or clock.of_day):
        return [f"{number(start, 12)} s" for start in starts.tolist()]
    precision = (
        "D" if clock.dated and seconds % DAY == 0 else "m" if seconds % 60 == 0 else "s" if seconds % 1 == 0 else "ms"
    )
    moments = np.round(starts * 1000).astype("datetime64[ms]").astype(f"datetime64[{precision}]")
    # Within one day the date adds nothing, and the log may not have shown which of day and month comes first.
    with_date = precision == "D" or (clock.dated and np.ptp(starts // DAY) > 0)
    return [str(moment).replace("T", " ")[0 if with_date else len("1970-01-01 ") :] for moment in moments]
