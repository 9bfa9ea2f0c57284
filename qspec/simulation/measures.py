"""The metrics as ratios of tallies. Arrays run over (resample, slot, account), and NaN is what doesn't apply."""

import numpy as np

from qspec.model.batch import Floats, Mask, Number
from qspec.model.station import Discipline
from qspec.simulation.layout import codes
from qspec.simulation.outline import Outline

Columns = dict[str, Floats]


def _ratio(top: Number, bottom: Number, if_none: Number = np.nan) -> Floats:
    return np.asarray(np.where(bottom > 0, top / bottom, if_none))


def at_accounts(outline: Outline, at_nodes: np.ndarray, end_to_end: float = np.nan) -> Floats:
    """A table over nodes as one over accounts."""
    return np.where(outline.node_of_account >= 0, at_nodes[..., outline.node_of_account], end_to_end)


def nobody_comes(outline: Outline) -> Mask:
    """The accounts at which there are no arrivals by the spec, as against none in the run."""
    if outline.birth_death:
        return np.array([[not outline.birth_death.births[0] and outline.mode == codes.STEADY]])
    sizes = outline.class_sizes(if_open=0.0)
    coming = (outline.flows > 0) | ((outline.visits > 0) & (sizes[:, outline.chain_of] > 0))
    has_sources = outline.problem.spread(outline.station.population)[:, None] > 0
    return np.asarray(outline.total(coming & has_sources) == 0)


def arrivals_in(sums: Columns) -> Floats:
    return sums["joined"] + sums["blocked"] + sums["balked"]


def mean_service(outline: Outline) -> Floats:
    """In each account, with its classes counted alike."""
    return outline.total(outline.service) / outline.total(np.ones_like(outline.service))


def _of_states(outline: Outline, sums: Columns, per_time: float) -> Columns:
    time, without_servers = sums["time"], np.nan if outline.mode == codes.TIMELINE else 0.0
    found = {
        "utilization": _ratio(sums["serving"] / time, at_accounts(outline, outline.servers), without_servers),
        "throughput": sums["completed"] / time * per_time,
        "L": sums["present"] / time,
        "Lq": sums["waiting"] / time,
        "p_empty": 1 - sums["occupied"] / time,
    }
    if outline.station.retrial:
        found["orbit"] = sums["orbit"] / time
    if outline.mode in (codes.STEADY, codes.REPLAY):
        found["busy_period"] = _ratio(sums["occupied"], sums["busy_periods"]) / per_time
    return found | {name: sums[name] / time for name in outline.problem.measure.state_columns}


def _of_customers(outline: Outline, sums: Columns, per_time: float) -> Columns:
    """Where no arrivals are due, nobody waits and W is what a first customer would spend."""
    joined, station, problem = sums["joined"], outline.station, outline.problem
    arrived, served = arrivals_in(sums), joined - sums["abandoned"]
    nothing = np.where(nobody_comes(outline) & (arrived == 0), 0.0, np.nan)
    alone = np.where(outline.node_of_account >= 0, mean_service(outline), np.nan)
    found = {
        "W": _ratio(sums["sojourn"] / per_time, joined, nothing + alone),
        "Wq": _ratio(sums["wait"] / per_time, joined, nothing),
    }
    shares = at_accounts(outline, np.array([node.discipline is Discipline.PS for node in outline.nodes])) == 1
    slowed = sums["slowed"] if "p_wait" in problem.required else np.nan
    found["p_wait"] = _ratio(np.where(shares, slowed, sums["delayed"]), joined, nothing)
    if outline.birth_death:
        return found
    impatient = np.where(at_accounts(outline, np.array([bool(node.patience) for node in outline.nodes])), 0, np.nan)
    limited = np.where(at_accounts(outline, outline.capacities) < np.inf, 0, np.nan)
    found["p_block"] = _ratio(sums["blocked"], arrived, nothing) + limited
    found["p_abandon"] = _ratio(sums["abandoned"], arrived, nothing) + (0 if station.retrial else impatient)
    found["Wq_served"] = _ratio(sums["wait_served"] / per_time, served, nothing) + impatient
    if station.balking:
        found["p_balk"] = _ratio(sums["balked"], arrived, nothing)
    if problem.measure.within is not None:
        found["service_level"] = _ratio(sums["in_time"], arrived, nothing + 1)
        found["service_level_served"] = _ratio(sums["in_time_served"], served, nothing + 1) + impatient
    return found


def _end_to_end(outline: Outline, sums: Columns, found: Columns, per_time: float) -> Columns:
    """Completes the `all` rows of a network, and empties what they don't have."""
    is_station, time = outline.node_of_account >= 0, sums["time"][..., :1]
    present = sums["present"][..., outline.stop_accounts]
    whole = {"L": outline.total(present) / time, "throughput": sums["completed"] / time * per_time, "W": found["W"]}
    found = {name: np.where(is_station, column, whole.get(name, np.nan)) for name, column in found.items()}
    is_delay = outline.servers[:, outline.node_of] == np.inf
    thinks = is_delay & (outline.node_of == np.array([chain.reference for chain in outline.chains])[outline.chain_of])
    is_closed = outline.total(~outline.is_closed[outline.chain_of]) == 0
    at_work = _ratio(outline.total(present * ~thinks), outline.total(present))
    return found | {"response_time": np.where(is_closed & ~is_station, found["W"] * at_work, np.nan)}


def _by_little(found: Columns, rate: Floats) -> Columns:
    return {"W_little": _ratio(found["L"], rate), "Wq_little": _ratio(found["Lq"], rate)}


def _at_an_instant(outline: Outline, sums: Columns, found: Columns) -> Columns:
    """Completions are counted up to t. Their rate at t is known where service is exponential."""
    is_station = outline.node_of_account >= 0
    serving = sums["serving"][..., outline.stop_accounts] / sums["time"][..., :1]
    rates = np.array([1 / stop.service.mean if stop.service.is_exponential else np.nan for stop in outline.stops])
    repeats = outline.network.blocking == "repeat"
    throughput = np.where(is_station & (not repeats), outline.total(np.where(serving == 0, 0, serving * rates)), np.nan)
    if outline.birth_death:
        rate = sums["joined"] / sums["time"]
        return _by_little(found, rate) | dict.fromkeys(("W", "Wq"), np.full_like(rate, np.nan))
    rate = outline.total(outline.flows)
    if outline.is_network:
        entering = outline.table([chain.rate[:, 0] for chain in outline.traffic.chains])
        rate[:, outline.chain_accounts], rate[:, -1] = entering, entering.sum()
    if outline.has_population:
        rate = rate * (outline.station.population - found["L"][..., -1:])
    is_delay = at_accounts(outline, outline.servers) == np.inf
    completed = np.where(is_delay, sums["completed"] / sums["time"], np.nan)
    return _by_little(found, rate) | {"throughput": throughput, "completed": completed}


def _offered(outline: Outline, sums: Columns, found: Columns) -> Columns:
    """Where the arrival rate is a result, so is the load."""
    if outline.has_population:
        idle = outline.problem.spread(outline.station.population)[:, None] - found["L"][..., -1:]
        return {"offered_load": outline.total(outline.flows * outline.service) * np.maximum(idle, 0)}
    return {}


def measures(outline: Outline, sums: Columns, per_time: float) -> Columns:
    found = _of_states(outline, sums, per_time) | _of_customers(outline, sums, per_time)
    if outline.is_network:
        found = _end_to_end(outline, sums, found, per_time)
    if outline.mode == codes.TRANSIENT:
        found |= _at_an_instant(outline, sums, found)
    return found | _offered(outline, sums, found)
