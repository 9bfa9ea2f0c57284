"""A station's optional behaviours in plain words, whether it stands alone or in a network."""

from collections.abc import Iterator

import numpy as np

from qspec.model.station import GeometricBatch, ServiceCentre, Vacation
from qspec.model.timeout import Timeout
from qspec.report.description import servers
from qspec.report.description.amounts import Amounts, Fact, is_limited
from qspec.report.wording import series

_PICKS = {
    "shortest": "the shortest",
    "random": "one at random",
    "round-robin": "each in turn",
    "two-choices": "the shorter of two drawn at random",
}


def facts(centre: ServiceCentre, say: Amounts) -> Iterator[Fact]:
    arrival, place = ("arrival from outside", "station") if centre.name else ("arrival", "system")
    if batch := centre.batch:
        kind = "geometric, " if isinstance(batch, GeometricBatch) else ""
        yield "Batches", f"each {arrival} is a group ({kind}mean size {say.amount(batch.mean)})"
    if centre.patience:
        yield "Patience", f"{say.times(centre.patience)}; who waits longer leaves"
    if balking := centre.balking:
        joining = "1 / (n + 1)" if balking.join is None else series(list(map(say.share, balking.join)), 12)
        yield "Balking", f"on finding n = 0, 1, 2… present, the probability of joining is {joining}"
    if retrial := centre.retrial:
        first = f"of those who find it full, {say.share(retrial.join)} retry at {say.rate(retrial.rate)}"
        shares = "p_busy counts every attempt that finds it full, and p_block only first attempts that are lost at once"
        yield "Retrials", f"{first}, and {say.share(retrial.rejoin)} go on after each failure; {shares}"
    if centre.vacation:
        yield "Vacations", _vacation(centre.vacation, place, say)
    if lines := centre.lines:
        jockeying = ", and switch to a shorter one" if lines.jockeying else ""
        yield "Lines", f"one for each server; arrivals join {_PICKS[lines.join]}{jockeying}"
    yield from servers.facts(centre, say)


def _vacation(vacation: Vacation, place: str, say: Amounts) -> str:
    text = f"when the {place} empties the server leaves until the number waiting is {say.amount(vacation.threshold)}"
    if vacation.duration:
        text += f", in vacations of {say.times(vacation.duration)}"
    if is_limited(vacation.at_most):
        text += f"; the most in a row: {say.amount(vacation.at_most)}"
    return text


def timeout(timeout: Timeout, say: Amounts) -> Fact:
    work = "the servers drop it" if timeout.cancel else "its work goes on"
    text = f"a client gives up a slow attempt (after: {say.time(timeout.after.mean)}), and {work}"
    if not np.any(timeout.retries):
        return "Timeout", f"{text}; there are no retries"
    backoff = f"after a pause of {say.times(timeout.backoff)}" if timeout.backoff else "at once"
    text += f"; a failed attempt is made again {backoff} (retries: {say.amount(timeout.retries)})"
    return "Timeout", f"{text}. Goodput, latency and the share failing count requests, and the rest counts attempts"
