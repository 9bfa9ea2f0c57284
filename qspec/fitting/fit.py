"""Puts the findings about a log together into a spec."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qspec.fitting import patience
from qspec.fitting.bursts.detection import has_bursts, joined_times
from qspec.fitting.classes import class_lines, split_into_classes
from qspec.fitting.distribution_text import as_yaml, in_words, letter
from qspec.fitting.families import Choice, Fit, choose
from qspec.fitting.intervals import count_intervals
from qspec.fitting.observations import Observations, observe
from qspec.fitting.request import Request, seconds_in
from qspec.fitting.sample import Sample
from qspec.fitting.servers import Servers, choose_servers
from qspec.fitting.traffic import Traffic, examine_traffic, within_intervals
from qspec.fitting.waits import compare_waits, mean_wait, share_leaving
from qspec.fitting.wording import comment, counted, duration, number, printable, rate, time_unit
from qspec.model.batch import Mask
from qspec.model.distributions import exponential
from qspec.tables.errors import quoted

if TYPE_CHECKING:
    from qspec.fitting.bursts.regimes import FittedRegimes

_FEWEST_SWITCHES = 20
_ROWS_EXPLAINED, _ROWS_LISTED = 5, 30
_RATES_TRIED = 200


@dataclass
class FittedSpec:
    source: str
    warnings: list[str]
    body: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)  # What is worth showing even if the spec goes to a file.

    @property
    def text(self) -> str:
        warnings = [line for warning in self.warnings for line in ("#", *comment(f"Warning: {warning}"))]
        return "\n".join([*comment(self.source), *warnings, "", *self.body, ""])


@dataclass(frozen=True)
class _Findings:
    """What both a steady-state spec and a timeline are made from."""

    request: Request
    log: Observations
    interarrivals: Sample
    service: Fit
    service_lines: list[str]
    classes: dict[str, Mask]


def fit_log(request: Request, save_table: Callable[[bytes], str]) -> FittedSpec:
    """`save_table` stores a timeline's table and returns the path by which the spec finds it."""
    request.check()
    log = observe(request)
    periods = int(log.arrivals.opens.sum())
    source = (
        f"Fitted to {log.table.name}: {counted(len(log.arrivals.rows), 'arrival')} "
        f"over {duration(log.arrivals.span, 3)}{f' in {periods:,} periods' if periods > 1 else ''}."
    )
    left_out = _left_out(log, log.arrivals.unusable, "can't be used")
    left_out += _left_out(log, log.faulty, "can be used for the arrival only")
    spec = FittedSpec(source, log.warnings + left_out)
    service, service_lines = _service(request, log, spec.warnings)
    gaps = log.arrivals.interarrivals
    interarrivals = Sample.of(gaps, is_difference=True, mean=log.arrivals.span / len(gaps))
    classes = {} if request.class_column is None else split_into_classes(log, request.class_column)
    findings = _Findings(request, log, interarrivals, service, service_lines, classes)
    if request.interval is None:
        _add_steady_state(spec, findings)
    else:
        _add_timeline(spec, findings, save_table)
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


def _queue_lines(found: _Findings, arrival: Fit | None, arrival_letter: str, arrival_lines: list[str]) -> list[str]:
    """The notation, arrivals and service, of each class if there are any."""
    service_letter, lines = letter(found.service), [*arrival_lines, *found.service_lines]
    if found.classes:
        is_difference = found.request.service is None
        arrival_letter, service_letter, lines = class_lines(
            found.log, found.classes, arrival, found.service, is_difference
        )
    return [
        f"queue: {arrival_letter}/{service_letter}/c",
        f"time_unit: {time_unit(found.service.distribution.mean)}",
        *lines,
    ]


def _add_patience(spec: FittedSpec, found: _Findings, servers: Servers, model: str) -> bool:
    """Returns whether the spec got a `patience`. `model` is a spec to try patiences in, if the log lacks the waits."""
    log = found.log
    if not log.abandoned.any():
        return False
    facts = f"{log.abandoned.sum():,} of {len(log.abandoned):,} arrivals were never served"
    if log.waits is not None and patience.shows_patience(log.waits, log.abandoned):
        value, words = patience.from_waits(log.waits, log.abandoned)
        words += " It holds for the classes without their own." if found.classes else ""
        lines, warnings = ["", *comment(words), f"patience: {value}"], patience.doubts(log.waits, log.abandoned)
    elif servers.is_known:
        lines, warnings = patience.from_share(
            log.abandoned, partial(share_leaving, model), found.service.distribution.mean
        )
    else:
        lines, warnings = (
            [],
            [f"{facts}, but the spec serves them all. To fit their `patience`, give --wait or --servers."],
        )
    if lines and not found.request.abandoned:
        warnings.append(
            f"{facts}, to judge by a blank or zero start or service time. They count as arrivals who left the queue. "
            "If they were something else, drop their rows with --where."
        )
    spec.body += lines
    spec.warnings += warnings
    return bool(lines)


def _servers_lines(servers: Servers) -> list[str]:
    counts = servers.counts
    value = [f"servers: {counts[0]}"] if len(counts) == 1 else ["sweep:", f"  servers: {list(counts)}"]
    return ["", *comment(servers.reason), *value]


def _regimes(spec: FittedSpec, found: _Findings, traffic: Traffic, load: float) -> "FittedRegimes | None":
    """The regimes of a log that needs them. Their warnings go into the spec."""
    arrivals, service = found.log.arrivals, found.service.distribution
    times = joined_times(arrivals)
    if traffic.unsuited or not has_bursts(times, service.mean, bool(traffic.cycle), arrivals.opens.sum() > 1):
        return None
    if found.classes:
        spec.warnings.append(
            "Arrivals are bursty, but each class is modelled as steady, which understates the waits. Without --class, "
            "the spec gets `regimes` for the bursts."
        )
        return None
    from qspec.fitting.bursts.regimes import fit_regimes  # It loads Numba.

    if regimes := fit_regimes(found.log, times, service, load):
        # A rate that changes only a few times may be a trend, which regimes would take for chance.
        drift = traffic.drift if regimes.switches < _FEWEST_SWITCHES else None
        spec.warnings += [*regimes.warnings, *filter(None, (traffic.cycle, drift))]
    return regimes


def _add_steady_state(spec: FittedSpec, found: _Findings) -> None:
    log, interarrivals = found.log, found.interarrivals
    load = found.service.distribution.mean / interarrivals.mean
    servers = choose_servers(found.request.servers, log, load, may_sweep=True)
    traffic = examine_traffic(log.arrivals, interarrivals)
    if regimes := _regimes(spec, found, traffic, load):
        if len(servers.counts) > 1:
            servers = replace(servers, counts=regimes.sweep)
        spec.body += [*_queue_lines(found, None, "MMPP", regimes.arrival_lines), *_servers_lines(servers)]
        if letter(found.service) != "M":
            words = "Where this is simulated, a finer precision takes far longer, and the fit is rougher than this."
            spec.body += ["", *comment(words), "simulation: {precision: 5%}"]
    else:
        arrival = choose(interarrivals)
        spec.warnings += traffic.warnings + _poor_fit(arrival, "gaps between arrivals", "arrival")
        lines = ["", *comment(in_words(arrival, "gap")), f"arrival: {as_yaml(arrival.chosen, as_rate=True)}"]
        spec.body += [*_queue_lines(found, arrival.chosen, letter(arrival.chosen), lines), *_servers_lines(servers)]
    has_patience = _add_patience(spec, found, servers, spec.text)
    if regimes:
        spec.body += ["", *regimes.comparison]
        spec.summary = [line.removeprefix("# ") for line in regimes.comparison]
    if load >= servers.counts[0] and not has_patience:
        spec.warnings.append(
            f"The load of {number(load, 3)} Erlangs is more than {counted(servers.counts[0], 'server')} can carry, so "
            "the model has no steady state. Check the servers and the units, or add --interval 30min for a timeline."
        )
    if log.waits is None:
        return
    if log.abandoned.any() and not patience.shows_patience(log.waits, log.abandoned):
        spec.body += ["", *comment(f"{mean_wait(log.waits)} That lacks the waits of those who left.")]
    elif servers.is_known:
        lines, mismatch = compare_waits(log.waits, log.abandoned, spec.text, interarrivals.tick)
        spec.body += ["", *(f"# {line}" for line in lines)]
        spec.warnings += mismatch
    else:
        spec.body += ["", *comment(f"{mean_wait(log.waits)} Give --servers to see the model's beside it.")]


def _add_timeline(spec: FittedSpec, found: _Findings, save_table: Callable[[bytes], str]) -> None:
    request, log, service = found.request, found.log, found.service.distribution.mean
    intervals = count_intervals(log.arrivals, seconds_in("--interval", str(request.interval)))
    scv, warnings = within_intervals(log.arrivals, found.interarrivals, intervals)
    spec.warnings += warnings
    shape = []
    if scv and not found.classes:
        shape = ["", "# How the gaps vary within intervals.", f"arrival: {{dist: gamma, scv: {number(scv, 3)}}}"]
    servers = choose_servers(request.servers, log, intervals.rates.max() * service, may_sweep=False)
    spec.body += [*_queue_lines(found, None, "G" if shape else "M", shape), *_servers_lines(servers)]
    # A timeline is slow to search over, so each interval is tried as an Erlang A model in its steady state.
    model = f"queue: M/M/c\nservice: {duration(service)}\nservers: {servers.counts[0]}\nscenarios:\n"
    rates = np.quantile(intervals.rates, (np.arange(_RATES_TRIED) + 0.5) / _RATES_TRIED)
    _add_patience(spec, found, servers, model + "".join(f"- arrival.rate: {rate(one)}\n" for one in rates[rates > 0]))
    words = (
        f"{counted(len(intervals.rates), 'interval')} of {quoted(log.table.header(request.arrival))}, starting empty."
    )
    words += "" if shape else " Within each, arrivals are taken as random (Poisson)."
    words += " Each period follows on from the one before, with its backlog." if log.arrivals.opens.sum() > 1 else ""
    columns = {f"classes.{name}.arrival.rate": f"{name}_{intervals.rate_column}" for name in found.classes}
    spec.body += [
        "",
        *comment(words),
        f"timeline: {_length(intervals.seconds)}",
        "scenarios:",
        f"  file: {_yaml_string(save_table(intervals.table(log.waits, time_unit(service), found.classes)))}",
        "  columns:",
        *(
            f"    {path}: {{column: {column}, unit: /{intervals.unit}}}"
            for path, column in (columns or {"arrival.rate": intervals.rate_column}).items()
        ),
    ]
    if shape or found.classes or letter(found.service) != "M" or "dist: weibull" in spec.text:
        words = "This is simulated. The counts are noisier than this precision, and a finer one takes far longer."
        spec.body += ["", *comment(words), "simulation: {precision: 5%, max_customers: 20000000}"]
    if log.waits is not None:
        spec.body += ["", *comment(f"{mean_wait(log.waits)} The results have each interval's beside the model's Wq.")]


def _length(seconds: float) -> str:
    return f"{number(seconds / 60, 12)} min" if seconds % 60 == 0 else f"{number(seconds, 12)} s"


def _yaml_string(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in escaped)
