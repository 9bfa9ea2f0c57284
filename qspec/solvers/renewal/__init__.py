from qspec.solvers.renewal import clockwork, constant_service, exponential_service, staged_service, stages, two_moments
from qspec.solvers.solver import Solver

SOLVERS: tuple[Solver, ...] = (
    clockwork.SOLVER,
    constant_service.SOLVER,
    exponential_service.SOLVER,
    stages.SOLVER,
    staged_service.SOLVER,
    two_moments.SOLVER,
)
