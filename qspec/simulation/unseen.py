"""What events too rare to have shown in a run could add to each metric, so that none is reported as a certain 0."""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.network import Blocking
from qspec.simulation.layout import codes
from qspec.simulation.measures import Columns, arrivals_in, at_accounts, mean_service, nobody_comes
from qspec.simulation.outline import Outline

# A 97.5% bound on the mean of a count that came out 0.
_UNSEEN = 3.7


def _most_present(outline: Outline) -> Floats:
    """At each node, in any period, if it had room for all."""
    sizes = outline.class_sizes(if_open=outline.station.population)
    return np.asarray(outline.total(sizes[:, outline.chain_of])[:, outline.node_accounts].max(axis=0))


def _can_wait(outline: Outline) -> Mask:
    station, lines = outline.station, outline.station.lines
    if station.vacation or station.retrial or (lines and lines.join == "random" and not lines.jockeying):
        return np.ones((1, outline.accounts), bool)
    most = np.minimum(_most_present(outline), outline.capacities.max(axis=0))
    return np.asarray(at_accounts(outline, most) > at_accounts(outline, outline.servers.min(axis=0)))


def _can_be_blocked(outline: Outline) -> Mask:
    """Under the rules that hold or repeat, only those from outside, or who gave up elsewhere, are turned away."""
    retrial = outline.station.retrial
    can_fill = at_accounts(outline, _most_present(outline) > outline.capacities.min(axis=0)) == 1
    if retrial:
        return np.asarray(can_fill & np.any(retrial.join < 1))
    if outline.network.blocking is Blocking.LOSS:
        return np.asarray(can_fill)
    enters = np.array([stop.arrival is not None or stop.visits is not None for stop in outline.stops])
    skips = outline.is_closed[outline.chain_of] & np.any(outline.patience < np.inf)
    return np.asarray(can_fill & (outline.total(enters | skips) > 0))


def _can_abandon(outline: Outline) -> Mask:
    station = outline.station
    if station.retrial and not station.patience:
        return np.asarray(np.any(station.retrial.rejoin < 1))
    return _can_wait(outline)


def _shares(outline: Outline, totals: Columns, number: Floats, trials: int) -> tuple[Floats, Floats]:
    """Of the time, and of the customers. Events come in clusters, which are longer in a crowd."""
    arrived = trials if outline.birth_death else arrivals_in(totals)
    if outline.mode == codes.TRANSIENT:
        has_run = (outline.times[0] > 0)[:, None]
        of_customers = np.minimum(_UNSEEN / np.maximum(arrived, 1), 1)
        return np.where(has_run, _UNSEEN / trials, 0), of_customers * (has_run | (outline.birth_death is None))
    share = np.minimum(_UNSEEN * (1 + np.sqrt(number)) / arrived, 1)
    of_time = np.minimum(share, _UNSEEN / trials) if outline.mode == codes.TIMELINE else share
    return of_time, np.where(nobody_comes(outline) & (arrived == 0), 0, share)


def _stays_empty(outline: Outline) -> Mask:
    """Where the spec has sent nobody so far."""
    transient = outline.problem.transient
    return np.logical_and.accumulate(nobody_comes(outline)) & (transient is None or not np.any(transient.start))


def unseen(outline: Outline, totals: Columns, values: Columns, trials: int) -> Columns:
    """Additions to the half-widths. `trials` counts the replications, or the steps of a single run."""
    of_time, of_customers = _shares(outline, totals, values["L"], trials)
    can_wait, can_be_blocked = _can_wait(outline), _can_be_blocked(outline)
    can_miss = can_wait | can_be_blocked | (outline.station.balking is not None)
    if_nobody_seen = of_time * (values["L"] == 0)
    floors = {
        **dict.fromkeys(("orbit", "p_empty", *outline.problem.measure.state_columns), of_time),
        **dict.fromkeys(("L", "utilization"), if_nobody_seen),
        **dict.fromkeys(("p_wait", "service_level_served"), of_customers * can_wait),
        **dict.fromkeys(("Wq", "Wq_served"), of_customers * can_wait * np.nan_to_num(values.get("W", 0.0))),
        "Lq": of_time * can_wait,
        "throughput": np.nan_to_num(if_nobody_seen / mean_service(outline), posinf=0),
        "p_balk": of_customers,
        "p_block": of_customers * can_be_blocked,
        "p_abandon": of_customers * _can_abandon(outline),
        "service_level": of_customers * can_miss,
    }
    is_idle = _stays_empty(outline) & (values["L"] == 0)
    return {name: np.where(is_idle, 0, floor) for name, floor in floors.items()}
