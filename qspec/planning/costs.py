"""Staff from servers, and the cost of servers, staff, waiting and lost customers."""

from typing import Any

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.metrics import error_of
from qspec.model.network import Network, network_of_one
from qspec.model.plan import Costs, Plan
from qspec.model.problem import ALL, Problem, centres_of
from qspec.model.servers import ServerPool
from qspec.model.solution import Solution, Status
from qspec.model.station import Station
from qspec.numerics.traffic import Traffic
from qspec.solvers.means import times

_LOSSES = ("p_block", "p_balk", "p_abandon")
# 21 / 0.7 comes out as 30.000000000000004.
_ROUNDING = 1e-12


def add_staff(solution: Solution, problem: Problem[Any], plan: Plan) -> None:
    if plan.shrinkage is None:
        return
    for part, servers in _servers_by_part(problem).items():
        staff = servers / (1 - plan.shrinkage)
        is_fractional = (servers != np.floor(servers)) | bool(plan.search and plan.search.fractional)
        staff = np.where(is_fractional, staff, np.ceil(staff * (1 - _ROUNDING)))
        if isinstance(problem.system, Network) and np.all(problem.servers_of(problem.parts[part]) == np.inf):
            continue  # A delay station needs no staff.
        _set(solution, problem, "staff", part, staff)
    _total(solution, problem, "staff")


def add_cost(solution: Solution, problem: Problem[Any], plan: Plan) -> None:
    """Adds each station's cost, and their sum. Half-widths are summed too, which overstates the interval."""
    if plan.costs is None:
        return
    costs = plan.costs
    server, staff, waiting, lost = (
        problem.spread(one)[:, None] for one in (costs.server, costs.staff, costs.waiting, costs.lost)
    )
    timeout = problem.system.timeout if isinstance(problem.system, Station | Network) else None
    # A client with a timeout may try again, so it is lost only if its last attempt fails.
    lost, failed = (0 * lost, lost) if timeout else (lost, None)
    for part, servers in _servers_by_part(problem).items():
        rows = {name: column[:, part :: len(problem.parts)] for name, column in solution.metrics.items()}
        if "Lq" not in rows:
            continue
        share, share_width = (sum(np.nan_to_num(rows.get(name + end, 0)) for name in _LOSSES) for end in ("", "_ci"))
        arrivals = _arrival_rate(problem, rows, share)
        is_fixed = np.isnan(scaled := rows.get("servers_mean", np.nan))
        serving = paid = np.where(is_fixed, servers[:, None], scaled)
        if plan.shrinkage is not None:
            unrounded = serving / (1 - problem.spread(plan.shrinkage)[:, None])
            paid = np.where(is_fixed, np.nan_to_num(rows.get("staff", 0)), unrounded)
        servers_cost = server * serving
        if pools := _pools_at(problem, part):
            servers_cost = problem.spread(sum(pool.servers * server_price(pool, costs) for pool in pools))[:, None]
        cost = servers_cost + staff * paid + times(waiting, rows["Lq"]) + times(lost * share, arrivals)
        _set(solution, problem, "cost", part, cost)
        if "Lq_ci" in rows:
            price = server + staff * np.where(serving > 0, paid / serving, 0)
            width = price * np.nan_to_num(rows.get("servers_mean_ci", 0)) + waiting * rows["Lq_ci"]
            _set(solution, problem, "cost_ci", part, width + times(lost * share_width, arrivals))
        if (error := error_of("Lq")) in rows:
            _set(solution, problem, error_of("cost"), part, waiting * rows[error])
    for name in ("cost", "cost_ci", error_of("cost")):
        _total(solution, problem, name)
    if failed is not None:
        _add_failed_requests(solution, problem, failed)


def server_price(pool: ServerPool, costs: Costs) -> Number:
    return costs.server if pool.cost is None else pool.cost


def _pools_at(problem: Problem[Any], part: int) -> tuple[ServerPool, ...]:
    name = problem.parts[part].station or ""
    return next((centre.pools for centre in centres_of(problem.system) if centre.name == name), ())


def _add_failed_requests(solution: Solution, problem: Problem[Any], price: Floats) -> None:
    network = problem.system if isinstance(problem.system, Network) else network_of_one(problem.system)
    rate = price * sum(chain.rate for chain in Traffic(network).chains)
    for name, share in (("cost", "p_fail"), ("cost_ci", "p_fail_ci")):
        if name in solution.metrics:
            solution.metrics[name][:, -1:] += times(rate, solution[share][:, -1:])


def _arrival_rate(problem: Problem[Any], rows: dict[str, Floats], share_lost: Number) -> Number:
    system = problem.system
    # Inside a network the arrival rate is no input, so it is derived from the throughput and the share lost.
    implied = rows.get("throughput", np.nan) / (1 - share_lost)
    if not isinstance(system, Station):
        return implied
    offered = problem.spread(sum(map(system.customer_rate, system.streams)))[:, None]
    population = problem.spread(system.population)[:, None]
    return offered * np.where(np.isinf(population), 1, population - rows["L"])


def _servers_by_part(problem: Problem[Any]) -> dict[int, Floats]:
    """Each station's servers, keyed by the index of its all-classes row. A delay station has 0 to pay for."""
    return {
        index: np.nan_to_num(problem.servers_of(part), posinf=0)
        for index, part in enumerate(problem.parts)
        if part.station != ALL and part.customer_class in (None, ALL)
    }


def _set(solution: Solution, problem: Problem[Any], name: str, part: int, values: Floats) -> None:
    rows = np.s_[:, part :: len(problem.parts)]
    values = values.reshape(problem.size, -1)
    solution.set({name: np.where(solution.status[rows] < Status.INVALID, values, np.nan)}, rows)


def _total(solution: Solution, problem: Problem[Any], name: str) -> None:
    if isinstance(problem.system, Network) and name in solution.metrics:
        stations = solution[name].reshape(problem.size, -1, len(problem.parts))[:, :, list(_servers_by_part(problem))]
        shards = np.column_stack([problem.spread(node.shards) for node in problem.system.nodes])
        stations = stations * shards[:, None]  # A station's row is that of one copy.
        total = np.nansum(stations, axis=2) if name == "staff" else stations.sum(axis=2)
        _set(solution, problem, name, len(problem.parts) - 1, total)
