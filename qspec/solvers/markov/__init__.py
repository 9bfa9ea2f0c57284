from qspec.solvers.solver import Solver

FIRST: tuple[Solver, ...] = ()
LAST: tuple[Solver, ...] = ()
