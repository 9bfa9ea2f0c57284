"""From a bursty log to the `regimes` of its spec, with the model's waits beside a replay's."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from qspec.fitting.bursts.mmpp import Mmpp
from qspec.fitting.bursts.replay import Replay, replay
from qspec.fitting.bursts.search import TARGET, Match, Search
from qspec.fitting.observations import Observations
from qspec.fitting.wording import comment, duration, number, rate, rate_unit, time_unit
from qspec.model.batch import Floats
from qspec.model.distributions import Distribution, assume_gamma
from qspec.simulation.build.samplers import sampler_of
from qspec.spec.quantities import SECONDS

# From the lowest rate to the highest, each with the fewest regimes among which it is used.
_NAMES = {"idle": 7, "quiet": 4, "calm": 2, "steady": 6, "busy": 3, "rush": 8, "burst": 2, "peak": 5}
_MOST_SERVERS = 20_000
_SWEEP_STEPS = 8


@dataclass(frozen=True)
class FittedRegimes:
    arrival_lines: list[str]
    comparison: list[str]  # The lines of a small table.
    warnings: list[str]
    sweep: range  # Numbers of servers over which the waits fade.
    switches: float  # How many changes of regime the log has.


def fit_regimes(log: Observations, times: Floats, service: Distribution, load: float) -> FittedRegimes | None:
    """None if the bursts make no difference to the waits. `times` are the arrivals' seconds, periods end to end."""
    unit = float(service.mean)
    replayed = replay(times / unit, log.arrivals.opens, None if log.services is None else log.services / unit, load)
    if not len(replayed.servers) or replayed.servers[-1] > _MOST_SERVERS:
        return None
    search = Search(times / unit, load, replayed, None if service.is_exponential else sampler_of(assume_gamma(service)))
    with np.errstate(all="ignore"):
        if search.poisson_will_do():
            return None
        match = search.best(partial(_rounded, load=load, unit=unit))
    process = match.process
    fewest, enough = math.ceil(load / 0.85), int(replayed.servers[-1]) + 1
    step = max(1, math.ceil((enough - fewest) / (_SWEEP_STEPS - 1)))
    return FittedRegimes(
        _arrival_lines(process, load, unit),
        _comparison(match, replayed, unit, _how_replayed(log, unit)),
        _missed(match, replayed, unit),
        range(fewest, max(enough, fewest + 2) + step, step),
        float(times[-1] / unit / (process.visits @ process.lasts)),
    )


def _rounded(process: Mmpp, load: float, unit: float) -> Mmpp:
    """The process as the spec will have it, in rising order of rate. The rates come last, to keep their mean."""
    order = np.argsort(process.rates, kind="stable")
    jumps = np.array([[float(number(one, 2)) for one in row] for row in process.jumps[np.ix_(order, order)]])
    for row in jumps:
        row[row.argmax()] += 1 - row.sum()
    lasts = [_to_digits(one, SECONDS[time_unit(one)]) for one in process.lasts[order] * unit]
    process = Mmpp(process.rates[order], np.array(lasts) / unit, jumps).with_mean(load)
    per_second = 1 / SECONDS[rate_unit(load / unit)]
    rates = [_to_digits(one / unit, per_second) * unit * (one > 1e-4 * load) for one in process.rates]
    return replace(process, rates=np.array(rates))


def _to_digits(value: float, unit: Fraction) -> float:
    return float(number(value / float(unit), 3)) * float(unit)


def _names(rates: Floats) -> list[str]:
    """Regimes with about the same rate share a name, and are numbered."""
    steps = np.diff(np.sqrt(rates / rates[-1]))
    is_new = (steps >= min(0.05, steps.max())) & (np.argsort(np.argsort(-steps)) < len(_NAMES) - 1)
    levels = np.append(0, np.cumsum(is_new)).tolist()
    words = [name for name, fewest in _NAMES.items() if fewest <= levels[-1] + 1]
    return [
        words[level] + (f"_{levels[: index + 1].count(level)}" if levels.count(level) > 1 else "")
        for index, level in enumerate(levels)
    ]


def _arrival_lines(process: Mmpp, load: float, unit: float) -> list[str]:
    names = _names(process.rates)
    words = (
        f"Arrivals are bursty, with a mean of {rate(load / unit, 4)}. They are random at the rate of the present "
        "regime, which lasts about as long as stated. `demand: 200%` doubles every rate."
    )
    lines = ["", *comment(words), "arrival:", "  regimes:"]
    for index, name in enumerate(names):
        jumps = ", ".join(f"{to}: {number(p, 10)}" for to, p in zip(names, process.jumps[index], strict=True) if p)
        keys = f"rate: {rate(process.rates[index] / unit, 3, load / unit)}, "
        keys += f"lasts: {duration(process.lasts[index] * unit, 3)}{f', next: {{{jumps}}}' if len(names) > 2 else ''}"
        lines.append(f"    {name}: {{{keys}}}  # {number(100 * process.shares[index], 2)}% of the time")
    return lines


def _how_replayed(log: Observations, unit: float) -> str:
    words = " In both, nobody leaves unserved." if log.abandoned.any() else ""
    if log.arrivals.tick > unit / 10:
        words += f" The log rounds to {duration(log.arrivals.tick)}, so bursts shorter than that can't be seen."
    return words


def _comparison(match: Match, replayed: Replay, unit: float, remarks: str) -> list[str]:
    verdict = "is within" if match.error <= TARGET else "is only within"
    words = (
        f"The model's mean wait {verdict} {math.ceil(match.error * 100) / 100:g}× of a replay's, from "
        f"{replayed.servers[0]} to {replayed.servers[-1]} servers. Fewer are over 95% busy, and with more the replay "
        f"waits under a tenth of a service time.{remarks}"
    )
    lines = [*comment(words), f"# {'servers':<10}{'replay':<14}{'model':<14}ratio"]
    for servers, real, modelled in zip(replayed.servers, replayed.waits, match.waits, strict=True):
        waits = "".join(f"{duration(wait * unit, 3, like=unit):<14}" for wait in (real, modelled))
        lines.append(f"# {servers:<10}{waits}{modelled / real:.2f}")
    return lines


def _missed(match: Match, replayed: Replay, unit: float) -> list[str]:
    if match.error <= TARGET:
        return []
    worst = np.abs(np.log(match.waits / replayed.waits)).argmax()
    modelled, real = (duration(waits[worst] * unit, 3, like=unit) for waits in (match.waits, replayed.waits))
    return [
        f"Arrivals are bursty, and no regimes were found that come within {TARGET}× of a replay's mean wait: at "
        f"{replayed.servers[worst]} servers the model gives {modelled} and the replay {real}. Don't plan with this "
        "model; replay the log with `arrival: {trace: …}` instead."
    ]
