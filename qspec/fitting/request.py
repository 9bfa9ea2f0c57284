"""What the user says about a log."""

from dataclasses import dataclass, field
from pathlib import Path

from qspec.errors import Fault, Place, SpecError
from qspec.model.metrics import Dimension
from qspec.spec.quantities import QuantityError, is_short_clock, parse_quantity
from qspec.tables import TableOptions


@dataclass(frozen=True)
class Request:
    """The fields are the options of `qspec fit`. Those from `arrival` to `group` name columns."""

    log: Path
    arrival: str
    service: str | None = None
    start: str | None = None
    end: str | None = None
    date: str | None = None
    group: str | None = None
    servers: int | None = None
    service_time: str | None = None
    interval: str | None = None
    unit: str | None = None
    clock_unit: str | None = None
    options: TableOptions = field(default_factory=TableOptions)

    @property
    def columns(self) -> list[str]:
        named = (self.arrival, self.service, self.start, self.end, self.date, self.group)
        return [name for name in named if name is not None]

    def check(self) -> None:
        sources = [self.service is not None, None not in (self.start, self.end), self.service_time is not None]
        ways = '--service COLUMN, --start COLUMN with --end COLUMN, or --service-time "3 min"'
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


def seconds_in(option: str, text: str) -> float:
    try:
        quantity = parse_quantity(text)
    except QuantityError as error:
        raise refusal(option, str(error)) from None
    if quantity.dimension is not Dimension.TIME or quantity.amount <= 0:
        raise refusal(option, f"'{text}' is not a length of time; write one above 0 with its unit, like 30min or 45s")
    return float(quantity.amount)
