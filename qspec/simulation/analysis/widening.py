"""Widens a run's intervals to cover the rare events that it hasn't sampled, which keeps it going until it has."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Mask
from qspec.model.distributions import Trace
from qspec.simulation.analysis.estimates import Estimates
from qspec.simulation.analysis.intervals import cover_bias
from qspec.simulation.analysis.measures import Columns, arrivals_in, at_accounts
from qspec.simulation.analysis.rare_events import Fluid, Missing, missing
from qspec.simulation.build.disturbance import Disturbance, values_of
from qspec.simulation.build.routes import behind_losses, downstream_of
from qspec.simulation.kernel import codes
from qspec.simulation.run.runner import Runner

# Where a queue is limited or a run is finite, a backlog is taken to drain with at least this share of the servers.
_LEAST_SPARE = 0.1
# Control variates make up for a missing part up to this share of L. Past it, their regression rests on too few draws.
_MOST_CORRECTED = 0.1
_NUMBERS, _TIMES = ("L", "Lq", "orbit"), ("W", "Wq", "Wq_served", "response_time", "latency")


class Widening:
    def __init__(self, runner: Runner, found: Estimates, whole_run: float = 1.0) -> None:
        """`whole_run` is the length of the run with its warm-up, over that of the kept part."""
        self._runner, self._flat, self._found = runner, runner.flat, found
        flat, replications = runner.flat, max(int(runner.sim["replications"]), 1)
        if flat.mode == codes.TRANSIENT:
            self._time = float(flat.times[0][-1] * replications)
        else:
            self._time = float(found.totals["time"][:, flat.node_accounts[0]].sum() / runner.clock.per_time)
        self._horizon = np.inf if flat.mode == codes.STEADY else self._time / replications
        self._whole_time = self._time * whole_run
        self._rates = self._arrival_rates(found.totals) if self._time else np.zeros(len(flat.stops))
        self._node_rates = np.bincount(flat.node_of, self._rates, len(flat.nodes))
        self._loads = np.bincount(flat.node_of, self._rates * flat.service.mean(axis=0), len(flat.nodes))
        self._fluids = [self._fluid(node) for node in range(len(flat.nodes))]

    def _arrival_rates(self, totals: Columns) -> Floats:
        """At each stop. They come from the model wherever it knows them, since the run may never have met a class."""
        flat = self._flat
        given = np.nan_to_num(flat.flows.mean(axis=0), posinf=0)
        if flat.mode == codes.TRANSIENT:
            return np.asarray(given * (flat.population if flat.has_population else 1))
        seen = arrivals_in(totals)[:, flat.stop_accounts].sum(axis=0) / self._time
        if flat.is_closed.any():
            cycles = totals["completed"][:, flat.chain_accounts].sum(axis=0) / self._time
            seen = np.maximum(seen, flat.visits.mean(axis=0) * (cycles * flat.is_closed)[flat.chain_of])
        is_known = ~behind_losses(flat)[0, flat.node_of] & (not flat.has_population)
        return np.asarray(np.maximum(seen, given * (is_known | (seen == 0) & (not flat.has_population))))

    def _mean(self, name: str, node: int) -> float:
        column = self._found.values[name][:, self._flat.node_accounts[node]]
        return float(np.nan_to_num(column, posinf=0).mean())

    def _fluid(self, node: int) -> Fluid:
        flat, rule, rate = self._flat, self._flat.rules[node], self._node_rates[node]
        members = flat.class_sizes(if_open=flat.population)[:, flat.chain_of[flat.node_of == node]].max(axis=0).sum()
        capacity = np.inf if rule.handles_overflow else flat.capacities[:, node].max()
        patience = flat.patience[:, flat.node_of == node].max()
        room = max(min(min(members, capacity) - self._mean("L", node), rate * patience if rate else 0), 1)
        servers = rule.most_load if flat.periods == 1 else max(rule.most_load, flat.service_slots[:, node].mean())
        load = self._loads[node] * (rule.joining or 1)
        is_limited = rule.is_bounded or room < np.inf or self._horizon < np.inf or load >= servers
        spare = max(servers - load, _LEAST_SPARE * max(servers, 1) * is_limited)
        copies = max(float(flat.servers[0, node]), 1) if rule.splits_blindly else 1.0
        return Fluid(
            arrival_rate=rate / copies,
            load=load / copies,
            servers=servers / copies,
            spare=spare / copies,
            room=room / copies,
            waiting=self._mean("Lq", node) / copies,
            horizon=self._horizon,
            copies=copies,
            can_stall=rule.feels_variance,
        )

    def _disturbances(self) -> Iterator[Disturbance]:
        flat, streams = self._flat, self._runner.streams
        for index, stop in enumerate(flat.stops):
            node, rate, fluid = stop.node, self._rates[index], self._fluids[stop.node]
            if not isinstance(stop.service, Trace):
                # A bulk service holds up a whole batch's share of the station.
                lost = max(float(np.max(flat.nodes[node].load_per_server / flat.nodes[node].concurrency)), 1)
                yield Disturbance("service times", node, *values_of(stop.service), rate, servers_lost=lost, work=1)
            # A patient customer waits no longer than the others do, unless the queue never gets round to it.
            patience = flat.patience_times[index]
            if patience and fluid.load >= fluid.servers and (flat.rules[node].can_overtake or not fluid.servers):
                yield Disturbance("patience times", node, *values_of(patience), rate, work=1)
            arrival = stop.arrival or flat.chains[flat.chain_of[index]].arrival
            if arrival and np.any(arrival.scv > 1) and (draws := streams.draws_from(arrival)):
                work = -rate * flat.service[:, index].mean()
                yield Disturbance("inter-arrival times", node, *values_of(arrival), draws / self._whole_time, work=work)
        for behaviour in flat.behaviours:
            yield from behaviour.disturbances(lambda drawn: streams.draws_from(drawn) / self._whole_time)

    def _is_corrected_by_controls(self, one: Disturbance, lack: Missing) -> bool:
        """One server's mean wait is linear in its squared service times, whose shortfall is a control variate."""
        flat, rule = self._flat, self._flat.rules[0]
        is_linear = one.is_service and len(flat.stops) == 1 and rule.most_load == 1 and not rule.is_bounded
        return is_linear and self._found.is_controlled and lack.number < _MOST_CORRECTED * self._mean("L", 0)

    def _spread(self, node: int) -> Floats:
        """A backlog moves on when it drains, and queues again at each station that has less to spare."""
        flat = self._flat
        at_node: Mask = np.arange(len(flat.nodes)) == node
        if not flat.is_network:
            return at_node.astype(float)
        slowness = np.array([fluid.load / fluid.spare for fluid in self._fluids])
        again = (
            np.maximum(slowness - slowness[node], 0) / (1 + slowness[node]) * self._node_rates / self._node_rates[node]
        )
        holds = np.any(flat.blocking != codes.LOSS) and flat.capacities[:, node].min() < np.inf
        reached = downstream_of(flat, at_node).any(axis=0) | flat.is_closed.any() | holds
        return np.where(at_node, 1.0, again * reached)

    def apply(self) -> None:
        flat, found = self._flat, self._found
        numbers, shares = np.zeros((2, len(flat.nodes)))
        largest, names = np.zeros(len(flat.nodes)), [""] * len(flat.nodes)
        for one in self._disturbances() if self._time and not flat.birth_death else ():
            if not (one.rate > 0 and self._node_rates[one.node] > 0):
                continue
            lack = missing(self._fluids[one.node], one, self._time)
            if self._is_corrected_by_controls(one, lack):
                continue
            numbers[one.node] += lack.number
            shares[one.node] += lack.time_share
            if lack.number > largest[one.node]:
                place = f" at {flat.nodes[one.node].name}" if flat.is_network else ""
                largest[one.node], names[one.node] = lack.number, one.name + place
        # Only what shows beside a station's own interval is followed through the network.
        shows = numbers > np.nan_to_num(found.halves["L"][:, flat.node_accounts]).min(axis=0) / 2
        passed_on = [numbers[node] * self._spread(node) for node in np.flatnonzero(shows).tolist()]
        self._widen(np.maximum(numbers, sum(passed_on)), np.minimum(shares, 1))
        found.unsampled_input = names[int(np.argmax(largest))]

    def _widen(self, numbers: Floats, shares: Floats) -> None:
        """Every class at a station is taken to lack the same wait."""
        flat, found = self._flat, self._found
        with np.errstate(all="ignore"):
            waits = np.nan_to_num(numbers / self._node_rates)
            # The rate of a row is L / W by Little's law, whether it is a station's or the whole network's.
            rates = found.values["L"] / found.values["W"] if "W" in found.values else np.nan
            number = flat.total((waits[flat.node_of] * self._rates)[None])
            wait = np.where(
                flat.node_of_account >= 0, at_accounts(flat, waits), np.nan_to_num(number / rates, posinf=0)
            )
        is_coupled = flat.is_closed.any() or np.any(flat.blocking != codes.LOSS)
        share = at_accounts(flat, np.maximum(shares, shares.max() * is_coupled), shares.max())
        # A transient's early times have had less time in which to be disturbed.
        reach = flat.times[0][:, None] / max(self._horizon, 1e-300) if flat.mode == codes.TRANSIENT else ~found.idle
        for name, value in found.values.items():
            entry = metrics.metric(name)
            if name in _NUMBERS + _TIMES:
                bias = number if name in _NUMBERS else wait
            else:
                bias = share if entry and entry.dimension is metrics.Dimension.SHARE else share * value
            # What the model rules out stays certain.
            is_certain = (found.halves[name] == 0) & (value == 0)
            found.halves[name] = cover_bias(found.halves[name], np.nan_to_num(bias * reach * ~is_certain))
        found.missing, found.disturbed = number * reach, share * reach
