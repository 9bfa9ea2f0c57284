from qspec.solvers.network import approximate_mva, closed, decomposition, jackson
from qspec.solvers.solver import Solver

SOLVERS: tuple[Solver, ...] = (jackson.SOLVER, closed.SOLVER, decomposition.SOLVER, approximate_mva.SOLVER)
