"""The ordered table of solvers. Among those of one method, the first that covers a point gets it."""

from qspec.solvers import markov, network, poisson, renewal, simulated
from qspec.solvers.solver import Solver

SOLVERS: tuple[Solver, ...] = (
    *markov.FIRST,
    *poisson.SOLVERS,
    *renewal.SOLVERS,
    *network.SOLVERS,
    *markov.LAST,
    *simulated.SOLVERS,
)
