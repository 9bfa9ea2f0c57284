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
from qspec.solvers.solver import Solver

SOLVERS: tuple[Solver, ...] = (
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
)
