"""Puts the findings about a log together into a spec."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field

from qspec.fitting.distribution_text import as_yaml, in_words, letter
from qspec.fitting.families import Choice, Fit, choose
from qspec.fitting.intervals import count_intervals
from qspec.fitting.observations import Observations, observe
from qspec.fitting.request import Request, seconds_in
from qspec.fitting.sample import Sample
from qspec.fitting.servers import Servers, choose_servers
from qspec.fitting.traffic import traffic_warnings, within_intervals
from qspec.fitting.waits import compare_waits, mean_wait
from qspec.fitting.wording import comment, counted, duration, number, printable, time_unit
from qspec.model.distributions import exponential
from qspec.tables.errors import quoted

_ROWS_EXPLAINED, _ROWS_LISTED = 5, 30


@dataclass
class FittedSpec:
    source: str
    warnings: list[str]
    body: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        warnings = [line for warning in self.warnings for line in ("#", *comment(f"Warning: {warning}"))]
        return "\n".join([*comment(self.source), *warnings, "", *self.body, ""])


def fit_log(request: Request, save_table: Callable[[bytes], str]) -> FittedSpec:
    """`save_table` stores a timeline's table and returns the path by which the spec finds it."""
    request.check()
    log = observe(request)
    periods = int(log.arrivals.opens.sum())
    source = (
        f"Fitted to {log.table.name}: {counted(len(log.arrivals.rows), 'arrival')} "
        f"over {duration(log.arrivals.interarrivals.sum(), 3)}{f' in {periods:,} periods' if periods > 1 else ''}."
    )
    left_out = _left_out(log, log.arrivals.unusable, "can't be used")
    left_out += _left_out(log, log.unserved, "can be used for the arrival only")
    spec = FittedSpec(source, log.warnings + left_out)
    service, service_lines = _service(request, log, spec.warnings)
    interarrivals = Sample.of(log.arrivals.interarrivals, is_difference=True)
    if request.interval is None:
        _add_steady_state(spec, request, log, interarrivals, service, service_lines)
    else:
        _add_timeline(spec, request, log, interarrivals, service, service_lines, save_table)
    spec.warnings = list(map(printable, spec.warnings))
    return spec


def _left_out(log: Observations, causes: dict[int, str], consequence: str) -> list[str]:
    if not causes:
        return []
    rows = list(causes)
    text = f"{counted(len(rows), 'row')} of {len(log.table):,} {consequence}. "
    text += " ".join(f"{causes[row]}." for row in rows[:_ROWS_EXPLAINED])
    if others := rows[_ROWS_EXPLAINED:]:
        lines = ", ".join(map(str, log.table.lines[others[:_ROWS_LISTED]]))
        more = f" and {len(others) - _ROWS_LISTED:,} more" if len(others) > _ROWS_LISTED else ""
        text += f" The others are on line{'s' if len(others) > 1 else ''} {lines}{more}."
    return [text]


def _service(request: Request, log: Observations, warnings: list[str]) -> tuple[Fit, list[str]]:
    if log.services is None:
        fit = Fit("exponential", exponential(seconds_in("--service-time", str(request.service_time))))
        words = "As given with --service-time. The log has no service times, so exponential is assumed."
    else:
        choice = choose(Sample.of(log.services, is_difference=request.service is None))
        fit, words = choice.chosen, in_words(choice, "service time")
        warnings += _poor_fit(choice, "service times", "service")
    return fit, ["", *comment(words), f"service: {as_yaml(fit, as_rate=False)}"]


def _poor_fit(choice: Choice, what: str, key: str) -> list[str]:
    if choice.quality != "poor":
        return []
    return [f"No distribution fits the {what} well. `{key}: {{trace: …}}` uses the log's own in place of one."]


def _heading(arrival_letter: str, service: Fit) -> list[str]:
    return [f"queue: {arrival_letter}/{letter(service)}/c", f"time_unit: {time_unit(service.distribution.mean)}"]


def _servers_lines(servers: Servers) -> list[str]:
    counts = servers.counts
    value = [f"servers: {counts[0]}"] if len(counts) == 1 else ["sweep:", f"  servers: {list(counts)}"]
    return ["", *comment(servers.reason), *value]


def _add_steady_state(
    spec: FittedSpec, request: Request, log: Observations, interarrivals: Sample, service: Fit, service_lines: list[str]
) -> None:
    arrival = choose(interarrivals)
    spec.warnings += traffic_warnings(log.arrivals, interarrivals) + _poor_fit(
        arrival, "gaps between arrivals", "arrival"
    )
    load = service.distribution.mean / interarrivals.mean
    servers = choose_servers(request.servers, log, load, may_sweep=True)
    if load >= servers.counts[0]:
        spec.warnings.append(
            f"The load of {number(load, 3)} Erlangs is more than {counted(servers.counts[0], 'server')} can carry, so "
            "the model has no steady state. Check the servers and the units, or add --interval 30min for a timeline."
        )
    spec.body += [*_heading(letter(arrival.chosen), service), "", *comment(in_words(arrival, "gap"))]
    spec.body += [f"arrival: {as_yaml(arrival.chosen, as_rate=True)}", *service_lines, *_servers_lines(servers)]
    if log.waits is not None and servers.is_known:
        lines, mismatch = compare_waits(log.waits, spec.text, interarrivals.tick)
        spec.body += ["", *(f"# {line}" for line in lines)]
        spec.warnings += mismatch
    elif log.waits is not None:
        spec.body += ["", *comment(f"{mean_wait(log.waits)} Give --servers to see the model's beside it.")]


def _add_timeline(
    spec: FittedSpec,
    request: Request,
    log: Observations,
    interarrivals: Sample,
    service: Fit,
    service_lines: list[str],
    save_table: Callable[[bytes], str],
) -> None:
    intervals = count_intervals(log.arrivals, seconds_in("--interval", str(request.interval)))
    scv, warnings = within_intervals(log.arrivals, interarrivals, intervals)
    spec.warnings += warnings
    shape = (
        ["", "# How the gaps vary within intervals.", f"arrival: {{dist: gamma, scv: {number(scv, 3)}}}"] if scv else []
    )
    peak = intervals.rates.max() * service.distribution.mean
    servers = choose_servers(request.servers, log, peak, may_sweep=False)
    words = (
        f"{counted(len(intervals.rates), 'interval')} of {quoted(log.table.header(request.arrival))}, starting empty."
    )
    words += "" if shape else " Within each, arrivals are taken as random (Poisson)."
    words += " Each period follows on from the one before, with its backlog." if log.arrivals.opens.sum() > 1 else ""
    spec.body += [*_heading("G" if shape else "M", service), *shape, *service_lines, *_servers_lines(servers), ""]
    spec.body += [
        *comment(words),
        f"timeline: {_length(intervals.seconds)}",
        "scenarios:",
        f"  file: {_yaml_string(save_table(intervals.table(log.waits, time_unit(service.distribution.mean))))}",
        "  columns:",
        f"    arrival.rate: {{column: {intervals.rate_column}, unit: /{intervals.unit}}}",
    ]
    if shape or letter(service) != "M":
        words = "This is simulated. The counts are noisier than this precision, and a finer one takes far longer."
        spec.body += ["", *comment(words), "simulation: {precision: 5%, max_customers: 20000000}"]
    if log.waits is not None:
        spec.body += ["", *comment(f"{mean_wait(log.waits)} The results have each interval's beside the model's Wq.")]


def _length(seconds: float) -> str:
    return f"{number(seconds / 60, 12)} min" if seconds % 60 == 0 else f"{number(seconds, 12)} s"


def _yaml_string(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in escaped)
