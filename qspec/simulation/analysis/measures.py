"""The metrics as ratios of tallies. Arrays run over (resample, slot, account), and NaN is what doesn't apply."""

import numpy as np

from qspec.model.batch import Floats, Mask, Number
from qspec.model.station import Discipline
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel import codes

Columns = dict[str, Floats]
# The sum that turns the jobs at the stations, which may be tasks, into customers.
FORK_CORRECTION = "fork_correction"


def ratio(top: Number, bottom: Number, if_none: Number = np.nan) -> Floats:
    return np.asarray(np.where(bottom > 0, top / bottom, if_none))


def at_accounts(flat: FlatNetwork, at_nodes: np.ndarray, end_to_end: float = np.nan) -> Floats:
    """A table over nodes as one over accounts."""
    return np.where(flat.node_of_account >= 0, at_nodes[..., flat.node_of_account], end_to_end)


def nobody_comes(flat: FlatNetwork) -> Mask:
    """The accounts at which there are no arrivals by the spec, as against none in the run."""
    if flat.birth_death:
        return np.array([[not flat.birth_death.births[0] and flat.mode == codes.STEADY]])
    sizes = flat.class_sizes(if_open=0.0)
    coming = (flat.flows > 0) | ((flat.visits > 0) & (sizes[:, flat.chain_of] > 0))
    has_sources = flat.problem.spread(flat.population)[:, None] > 0
    return np.asarray(flat.total(coming & has_sources) == 0)


def arrivals_in(sums: Columns) -> Floats:
    return sums["joined"] + sums["blocked"] + sums["balked"]


def _zero_if_nobody_comes(flat: FlatNetwork, sums: Columns) -> Floats:
    """What a mean over customers is where there were none: 0 if none were due, and unknown otherwise."""
    return np.where(nobody_comes(flat) & (arrivals_in(sums) == 0), 0.0, np.nan)


def share_of_arrivals(flat: FlatNetwork, sums: Columns, tally: str) -> Floats:
    return ratio(sums[tally], arrivals_in(sums), _zero_if_nobody_comes(flat, sums))


def mean_service(flat: FlatNetwork) -> Floats:
    """In each account, with its classes counted alike."""
    return flat.total(flat.service) / flat.total(np.ones_like(flat.service))


def _of_states(flat: FlatNetwork, sums: Columns, per_time: float) -> Columns:
    time, without_servers = sums["time"], np.nan if flat.mode == codes.TIMELINE else 0.0
    found = {
        "utilization": ratio(sums["serving"] / time, at_accounts(flat, flat.service_slots), without_servers),
        "throughput": sums["completed"] / time * per_time,
        "L": sums["present"] / time,
        "Lq": sums["waiting"] / time,
        "p_empty": 1 - sums["occupied"] / time,
    }
    if flat.mode in (codes.STEADY, codes.REPLAY):
        found["busy_period"] = ratio(sums["occupied"], sums["busy_periods"]) / per_time
    return found | {name: sums[name] / time for name in flat.problem.measure.state_columns}


def _of_customers(flat: FlatNetwork, sums: Columns, per_time: float) -> Columns:
    """Where no arrivals are due, nobody waits and W is what a first customer would spend."""
    joined, problem = sums["joined"], flat.problem
    arrived, served = arrivals_in(sums), joined - sums["abandoned"] - sums["cancelled"]
    nothing = _zero_if_nobody_comes(flat, sums)
    alone = np.where(flat.node_of_account >= 0, mean_service(flat), np.nan)
    found = {
        "W": ratio(sums["sojourn"] / per_time, joined, nothing + alone),
        "Wq": ratio(sums["wait"] / per_time, joined, nothing),
    }
    shares = at_accounts(flat, np.array([node.discipline is Discipline.PS for node in flat.nodes])) == 1
    slowed = sums["slowed"] if "p_wait" in problem.required else np.nan
    found["p_wait"] = ratio(np.where(shares, slowed, sums["delayed"]), joined, nothing)
    if flat.birth_death:
        return found
    has_patience = np.isin(np.arange(len(flat.nodes)), flat.node_of[[bool(time) for time in flat.patience_times]])
    impatient = np.where(at_accounts(flat, has_patience), 0, np.nan)
    limited = np.where(at_accounts(flat, flat.capacities) < np.inf, 0, np.nan)
    found["p_block"] = share_of_arrivals(flat, sums, "blocked") + limited
    found["p_abandon"] = share_of_arrivals(flat, sums, "abandoned") + impatient
    found["Wq_served"] = ratio(sums["wait_served"] / per_time, served, nothing) + impatient
    if problem.measure.within is not None:
        found["service_level"] = ratio(sums["in_time"], arrived, nothing + 1)
        found["service_level_served"] = ratio(sums["in_time_served"], served, nothing + 1) + impatient
    if problem.measure.done_within is not None:
        found["p_done"] = ratio(sums["done"], arrived, nothing + 1)
    return found


def _end_to_end(flat: FlatNetwork, sums: Columns, found: Columns, per_time: float) -> Columns:
    """Completes the `all` rows of a network, and empties what they don't have."""
    is_station, time = flat.node_of_account >= 0, sums["time"][..., :1]
    present = sums["present"][..., flat.stop_accounts]
    customers = flat.total(present) + sums.get(FORK_CORRECTION, 0)
    whole = {"L": customers / time, "throughput": sums["completed"] / time * per_time, "W": found["W"]}
    whole |= {name: found[name] for name in found.keys() & {"p_done"}}
    found = {name: np.where(is_station, column, whole.get(name, np.nan)) for name, column in found.items()}
    is_delay = (flat.servers[:, flat.node_of] == np.inf) & (flat.copies[flat.node_of] == 1)
    thinks = is_delay & (flat.node_of == np.array([chain.reference for chain in flat.chains])[flat.chain_of])
    is_closed = flat.total(~flat.is_closed[flat.chain_of]) == 0
    at_work = ratio(flat.total(present * ~thinks) + sums.get(FORK_CORRECTION, 0), customers)
    return found | {"response_time": np.where(is_closed & ~is_station, found["W"] * at_work, np.nan)}


def _by_little(found: Columns, rate: Floats) -> Columns:
    return {"W_little": ratio(found["L"], rate), "Wq_little": ratio(found["Lq"], rate)}


def _at_an_instant(flat: FlatNetwork, sums: Columns, found: Columns) -> Columns:
    """Completions are counted up to t. Their rate at t is known where service is exponential."""
    is_station = flat.node_of_account >= 0
    serving = sums["serving"][..., flat.stop_accounts] / sums["time"][..., :1]
    rates = np.array([1 / stop.service.mean if stop.service.is_exponential else np.nan for stop in flat.stops])
    rates[[flat.nodes[node].slowdown is not None for node in flat.node_of]] = np.nan
    repeats = flat.network.blocking == "repeat"
    throughput = np.where(is_station & (not repeats), flat.total(np.where(serving == 0, 0, serving * rates)), np.nan)
    if flat.birth_death:
        rate = sums["joined"] / sums["time"]
        return _by_little(found, rate) | dict.fromkeys(("W", "Wq"), np.full_like(rate, np.nan))
    rate = flat.total(flat.flows)
    if flat.is_network:
        entering = flat.table([chain.rate[:, 0] for chain in flat.traffic.chains])
        rate[:, flat.chain_accounts], rate[:, -1] = entering, entering.sum()
    if flat.has_population:
        rate = rate * (flat.population - found["L"][..., -1:])
    is_delay = at_accounts(flat, flat.servers) == np.inf
    completed = np.where(is_delay, sums["completed"] / sums["time"], np.nan)
    return _by_little(found, rate) | {"throughput": throughput, "completed": completed}


def _offered(flat: FlatNetwork, sums: Columns, found: Columns) -> Columns:
    """Where the arrival rate is a result, so is the load."""
    if flat.has_population:
        idle = flat.problem.spread(flat.population)[:, None] - found["L"][..., -1:]
        return {"offered_load": flat.total(flat.flows * flat.service) * np.maximum(idle, 0)}
    return {}


def _of_behaviours(flat: FlatNetwork, sums: Columns, found: Columns) -> Columns:
    """Each behaviour's metrics hold in the rows of its own station."""
    for behaviour in flat.behaviours:
        for name, column in behaviour.measures(sums).items():
            found[name] = np.where(flat.node_of_account == behaviour.index, column, found.get(name, np.nan))
    return found


def measures(flat: FlatNetwork, sums: Columns, per_time: float) -> Columns:
    found = _of_behaviours(flat, sums, _of_states(flat, sums, per_time) | _of_customers(flat, sums, per_time))
    if flat.is_network:
        found = _end_to_end(flat, sums, found, per_time)
    if flat.mode == codes.TRANSIENT:
        found |= _at_an_instant(flat, sums, found)
    for behaviour in flat.behaviours:
        found |= behaviour.totals(sums, per_time)
    return found | _offered(flat, sums, found)
