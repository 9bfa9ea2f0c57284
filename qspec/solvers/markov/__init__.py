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
from qspec.solvers.solver import Solver

FIRST: tuple[Solver, ...] = (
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
)
LAST: tuple[Solver, ...] = (overload.SOLVER,)
