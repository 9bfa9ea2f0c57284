"""The customers of a log by class, each with its own arrivals, service times and patience."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from qspec.fitting import patience
from qspec.fitting.distribution_text import as_yaml, in_words, letter
from qspec.fitting.families import Fit, choose
from qspec.fitting.observations import Observations
from qspec.fitting.request import refusal
from qspec.fitting.sample import Sample
from qspec.fitting.wording import comment, counted, printable
from qspec.model.batch import Mask
from qspec.model.distributions import exponential
from qspec.model.text import Text
from qspec.tables.errors import quoted

_MOST_CLASSES = 30
_FEWEST_FOR_A_SHAPE = 30
_FEWEST_LEAVERS = 5


def split_into_classes(log: Observations, column: str) -> dict[str, Mask]:
    """Each class's arrivals, the largest class first. Values that differ only in case are one class."""
    cells = Text.of(log.table.text(column))
    codes = cells.codes[log.arrivals.rows]
    counts = np.bincount(codes)
    members: dict[str, list[int]] = {}
    for code in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist():
        members.setdefault(cells.labels[code].casefold(), []).append(code)
    if len(members) > _MOST_CLASSES:
        cause = f"{quoted(column)} has {len(members):,} values, past the limit of {_MOST_CLASSES} classes"
        raise refusal("--class", f"{cause}; name another column, or pick some with --where")
    classes: dict[str, Mask] = {}
    for some in members.values():
        # A name must be able to stand in a dotted path.
        name = re.sub(r"[^\w-]+", "_", printable(cells.labels[some[0]])).strip("_")[:60] or "blank"
        while name in classes or name.lower() == "all":
            name += "_"
        classes[name] = np.isin(codes, some)
    return classes


def yaml_key(name: str) -> str:
    is_plain = name[0].isalpha() and name.lower() not in ("yes", "no", "on", "off", "true", "false", "null")
    return name if is_plain else json.dumps(name, ensure_ascii=False)


def kendall_letter(fits: Iterable[Fit]) -> str:
    letters = set(map(letter, fits))
    return letters.pop() if len(letters) == 1 else "G"


def class_lines(
    log: Observations, classes: dict[str, Mask], arrival: Fit | None, service: Fit, is_difference: bool
) -> tuple[str, str, list[str]]:
    """The Kendall letters of arrivals and service, and the `classes` key.

    `arrival` and `service` are the fits to the whole log. Without `arrival`, a table gives the rates.
    """
    arrivals = {} if arrival is None else {name: _arrivals(log, rows, arrival) for name, rows in classes.items()}
    services = {name: _services(log, rows, service, is_difference) for name, rows in classes.items()}
    arrival_letter = kendall_letter(arrivals.values()) if arrivals else "M"
    service_letter = kendall_letter(fit for fit, _ in services.values())
    lines = ["", "# The classes share one line. Give them a `priority` (1 is first) if they don't.", "classes:"]
    for name, rows in classes.items():
        fit, words = services[name]
        own = comment(f"{counted(int(rows.sum()), 'arrival')} ({rows.mean():.1%}). {words}")
        if arrivals:
            own.append(f"arrival: {as_yaml(arrivals[name], as_rate=True, notation=arrival_letter)}")
        own.append(f"service: {as_yaml(fit, as_rate=False, notation=service_letter)}")
        left = log.abandoned[rows]
        if log.waits is not None and left.sum() >= _FEWEST_LEAVERS and patience.shows_patience(log.waits[rows], left):
            value, words = patience.from_waits(log.waits[rows], left)
            own += [*comment(words), f"patience: {value}"]
        lines += [f"  {yaml_key(name)}:", *(f"    {line}" for line in own)]
    return arrival_letter, service_letter, lines


def _arrivals(log: Observations, rows: Mask, whole: Fit) -> Fit:
    """A class gets its share of the whole log's rate, whenever its own first and last arrivals were."""
    mean = whole.distribution.mean / rows.mean()
    gaps = log.arrivals.only(rows).interarrivals
    if whole.name == "exponential" or len(gaps) < _FEWEST_FOR_A_SHAPE or not gaps.any():
        return Fit("exponential", exponential(mean))
    fit = choose(Sample.of(gaps, is_difference=True)).chosen
    return replace(fit, distribution=replace(fit.distribution, mean=mean))


def _services(log: Observations, rows: Mask, whole: Fit, is_difference: bool) -> tuple[Fit, str]:
    if log.services is None:
        return whole, "The service time is as given with --service-time, and exponential is assumed."
    if not (log.services[rows] > 0).any():
        return whole, "None has a service time, so that of the whole log is used."
    choice = choose(Sample.of(log.services[rows], is_difference))
    return choice.chosen, in_words(choice, "service time")
