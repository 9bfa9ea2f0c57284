from qspec.solvers.solver import Solver

SOLVERS: tuple[Solver, ...] = ()
