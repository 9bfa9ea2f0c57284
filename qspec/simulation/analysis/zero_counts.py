"""Zero-count bounds: what events that a run never saw could add to each metric, so that none is a certain 0.

An event that didn't occur in n independent trials has a probability under 3.7 / n, with 97.5% confidence.
"""

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.simulation.analysis.measures import Columns, arrivals_in, at_accounts, mean_service, nobody_comes
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel import codes

# A 97.5% bound on the mean of a count that came out 0.
_BOUND_ON_ZERO = 3.7


def _most_present(flat: FlatNetwork) -> Floats:
    """At each node, in any period, if it had room for all."""
    sizes = flat.class_sizes(if_open=flat.population) * (1 + sum(len(stop.fork) for stop in flat.stops))
    return np.asarray(flat.total(sizes[:, flat.chain_of])[:, flat.node_accounts].max(axis=0))


def _holds(flat: FlatNetwork, field: str) -> Mask:
    """A field of the stations' rules, over the accounts."""
    return np.asarray(at_accounts(flat, flat.by_rule(field)) == 1)


def _can_wait(flat: FlatNetwork) -> Mask:
    most = np.minimum(_most_present(flat), flat.capacities.max(axis=0))
    can_fill_servers = at_accounts(flat, most) > at_accounts(flat, flat.service_slots.min(axis=0))
    return np.asarray(can_fill_servers | _holds(flat, "waits_while_idle"))


def _can_be_blocked(flat: FlatNetwork) -> Mask:
    """Under the rules that hold or repeat, only those from outside, or who gave up elsewhere, are turned away."""
    can_block = (at_accounts(flat, _most_present(flat) > flat.capacities.min(axis=0)) == 1) & _holds(flat, "can_block")
    enters = np.array([stop.arrival is not None or stop.visits is not None for stop in flat.stops])
    skips = flat.is_closed[flat.chain_of] & np.any(flat.by_rule("can_abandon") | flat.by_rule("can_balk"))
    is_exposed = enters | skips | (flat.blocking[flat.node_of] == codes.LOSS)
    return np.asarray(can_block & (flat.total(is_exposed) > 0))


def _shares(flat: FlatNetwork, totals: Columns, number: Floats, trials: int) -> tuple[Floats, Floats]:
    """Of the time, and of the customers. Events come in clusters, which are longer in a crowd."""
    arrived = trials if flat.birth_death else arrivals_in(totals)
    if flat.mode == codes.TRANSIENT:
        has_run = (flat.times[0] > 0)[:, None]
        of_customers = np.minimum(_BOUND_ON_ZERO / np.maximum(arrived, 1), 1)
        return np.where(has_run, _BOUND_ON_ZERO / trials, 0), of_customers * (has_run | (flat.birth_death is None))
    share = np.minimum(_BOUND_ON_ZERO * (1 + np.sqrt(number)) / arrived, 1)
    of_time = np.minimum(share, _BOUND_ON_ZERO / trials) if flat.mode == codes.TIMELINE else share
    return of_time, np.where(nobody_comes(flat) & (arrived == 0), 0, share)


def _stays_empty(flat: FlatNetwork) -> Mask:
    """Where the spec has sent nobody so far."""
    so_far = np.logical_and.accumulate(nobody_comes(flat))
    return np.asarray(so_far & (so_far[-1] if flat.repeats else not np.any(flat.problem.start)))


def zero_count_bounds(flat: FlatNetwork, totals: Columns, values: Columns, trials: int) -> Columns:
    """Additions to the half-widths. `trials` counts the replications, or the steps of a single run."""
    of_time, of_customers = _shares(flat, totals, values["L"], trials)
    can_wait, can_be_blocked = _can_wait(flat), _can_be_blocked(flat)
    can_miss = can_wait | can_be_blocked | _holds(flat, "can_balk")
    if_nobody_seen = of_time * (values["L"] == 0)
    floors = {
        **dict.fromkeys((*flat.behaviour_sums, "p_empty", *flat.problem.measure.state_columns), of_time),
        **dict.fromkeys(("L", "utilization"), if_nobody_seen),
        **dict.fromkeys(("p_wait", "service_level_served"), of_customers * can_wait),
        **dict.fromkeys(("Wq", "Wq_served"), of_customers * can_wait * np.nan_to_num(values.get("W", 0.0))),
        "Lq": of_time * can_wait,
        "throughput": np.nan_to_num(if_nobody_seen / mean_service(flat), posinf=0),
        "p_done": of_customers,
        "p_balk": of_customers,
        **dict.fromkeys(("p_fail", "attempts"), of_customers),
        "goodput": of_customers * (values.get("goodput") == 0) * np.nan_to_num(values.get("throughput", 0.0)),
        "p_busy": of_customers,
        "p_block": of_customers * can_be_blocked,
        "p_abandon": of_customers * can_wait * _holds(flat, "can_abandon"),
        "service_level": of_customers * can_miss,
    }
    is_idle = _stays_empty(flat) & (values["L"] == 0)
    return {name: np.where(is_idle, 0, floor) for name, floor in floors.items()}
