"""The ordered table of solvers. Among those of one method, the first that covers a point gets it."""

from collections.abc import Iterator
from importlib import import_module

from qspec.solvers.solver import Solver

# Modules of this package, each with a `SOLVER`.
_TABLE = (
    "markov.no_arrivals",
    "markov.little",
    "markov.erlang_c",
    "markov.infinite_servers",
    "markov.erlang_b",
    "markov.erlang_a",
    "markov.birth_death",
    "markov.general_patience",
    "markov.birth_death_chain",
    "markov.bernoulli",
    "markov.transient",
    "markov.timeline",
    "poisson.mg1",
    "poisson.insensitive",
    "poisson.mg1k",
    "poisson.infinite_transient",
    "poisson.vacations",
    "poisson.batch_mmc",
    "poisson.classes_mg1",
    "poisson.classes_mmc",
    "poisson.retrial_mg1",
    "poisson.retrial_mmc",
    "poisson.timeouts",
    "renewal.ddc",
    "renewal.mdc",
    "renewal.gmc",
    "renewal.ph_ph_c",
    "renewal.g_ph_1",
    "bursty.map_ph_c",
    "bursty.map_patience",
    "renewal.two_moments",
    "network.jackson",
    "network.closed",
    "network.decomposition",
    "network.approximate_mva",
    "servers.reduction",
    "servers.server_chain",
    "servers.skill_chain",
    "markov.overload",
    "simulated",
)


def solvers() -> Iterator[Solver]:
    """The solvers in order. Each is imported when it is reached, so that a simple run doesn't load the rest."""
    return (import_module(f"qspec.solvers.{module}").SOLVER for module in _TABLE)
