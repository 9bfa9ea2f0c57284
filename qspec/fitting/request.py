"""What the user says about a log."""

from dataclasses import dataclass, field
from pathlib import Path

from qspec.errors import Fault, Place, SpecError
from qspec.model.metrics import Dimension
from qspec.spec.quantities import QuantityError, is_short_clock, parse_quantity
from qspec.tables import TableOptions
from qspec.tables.errors import quoted
from qspec.tables.headers import loose


@dataclass(frozen=True)
class Request:
    """The fields are the options of `qspec fit`. Those from `arrival` to `group` name columns."""

    log: Path
    arrival: str
    service: str | None = None
    start: str | None = None
    end: str | None = None
    wait: str | None = None
    class_column: str | None = None
    date: str | None = None
    group: str | None = None
    abandoned: tuple[str, ...] = ()  # Each is COLUMN or COLUMN=VALUE.
    servers: int | None = None
    service_time: str | None = None
    interval: str | None = None
    unit: str | None = None
    clock_unit: str | None = None
    options: TableOptions = field(default_factory=TableOptions)

    @property
    def columns(self) -> list[str]:
        named = (self.arrival, self.service, self.start, self.end, self.wait, self.class_column, self.date, self.group)
        return [name for name in named if name is not None] + [mark.partition("=")[0] for mark in self.abandoned]

    def check(self) -> None:
        has_both_ends = self.end is not None and (self.start is not None or (self.wait and not self.service))
        sources = [self.service is not None, bool(has_both_ends), self.service_time is not None]
        ways = '--service COLUMN, --start COLUMN with --end COLUMN, or --service-time "3 min"'
        if not any(sources) and self.end is not None:
            fix = f"add --start or --wait, or --start {quoted(self.arrival)} if service starts on arrival"
            raise refusal("--end", f"nothing says when service starts; {fix}")
        if not any(sources):
            raise refusal("qspec fit", f"nothing gives the service times; add {ways}")
        if sum(sources) > 1:
            raise refusal("qspec fit", f"the service times are given twice; keep one of {ways}")
        if self.end is not None and self.service_time is not None:
            raise refusal("--end", "it means nothing beside --service-time; remove it, or give --start in its place")
        if self.service_time is not None:
            seconds_in("--service-time", self.service_time)
        if self.interval is not None and is_short_clock(self.interval):
            raise refusal("--interval", f"'{self.interval}' could be h:mm or m:ss; write it like 30min")
        if self.interval is not None:
            seconds_in("--interval", self.interval)


def refusal(source: str, message: str) -> SpecError:
    return SpecError([Fault(Place(source), message)])


def picked_rows(conditions: tuple[str, ...]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """The reader's `where` for the options `--where`. Several values of one column are alternatives."""
    columns: dict[str, tuple[str, tuple[str, ...]]] = {}
    for condition in conditions:
        column, has_value, value = condition.partition("=")
        if not (column.strip() and has_value):
            raise refusal("--where", f"{quoted(condition)} is not COLUMN=VALUE; write it like Queue=sales")
        columns[loose(column)] = column, (*columns.get(loose(column), ("", ()))[1], value)
    return tuple(columns.values())


def seconds_in(option: str, text: str) -> float:
    try:
        quantity = parse_quantity(text)
    except QuantityError as error:
        raise refusal(option, str(error)) from None
    if quantity.dimension is not Dimension.TIME or quantity.amount <= 0:
        raise refusal(option, f"'{text}' is not a length of time; write one above 0 with its unit, like 30min or 45s")
    return float(quantity.amount)
