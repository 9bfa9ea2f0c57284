"""The ordered table of solvers. Among those of one method, the first that covers a point gets it."""

from qspec.solvers import simulated
from qspec.solvers.markov import (
    bernoulli,
    birth_death,
    chain,
    erlang_a,
    erlang_b,
    erlang_c,
    infinite_servers,
    little,
    no_arrivals,
    overload,
    timeline,
    transient,
)
from qspec.solvers.network import approximate_mva, closed, decomposition, jackson
from qspec.solvers.poisson import (
    batch_mmc,
    classes_mg1,
    classes_mmc,
    infinite_transient,
    insensitive,
    mg1,
    mg1k,
    retrial_mg1,
    retrial_mmc,
    vacations,
)
from qspec.solvers.renewal import clockwork, constant_service, exponential_service, staged_service, stages, two_moments
from qspec.solvers.solver import Solver

SOLVERS: tuple[Solver, ...] = (
    # Markovian
    no_arrivals.SOLVER,
    little.SOLVER,
    erlang_c.SOLVER,
    infinite_servers.SOLVER,
    erlang_b.SOLVER,
    erlang_a.SOLVER,
    birth_death.SOLVER,
    chain.SOLVER,
    bernoulli.SOLVER,
    transient.SOLVER,
    timeline.SOLVER,
    # Poisson arrivals, general service
    mg1.SOLVER,
    insensitive.SOLVER,
    mg1k.SOLVER,
    infinite_transient.SOLVER,
    vacations.SOLVER,
    batch_mmc.SOLVER,
    classes_mg1.SOLVER,
    classes_mmc.SOLVER,
    retrial_mg1.SOLVER,
    retrial_mmc.SOLVER,
    # General arrivals
    clockwork.SOLVER,
    constant_service.SOLVER,
    exponential_service.SOLVER,
    stages.SOLVER,
    staged_service.SOLVER,
    two_moments.SOLVER,
    # Networks
    jackson.SOLVER,
    closed.SOLVER,
    decomposition.SOLVER,
    approximate_mva.SOLVER,
    # Whatever is left
    overload.SOLVER,
    *simulated.SOLVERS,
)
