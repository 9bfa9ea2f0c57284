"""M/M/∞, solved as Erlang's loss system with an infinite capacity."""

from qspec.model.features import Feature
from qspec.model.solution import Method
from qspec.model.station import Station
from qspec.solvers.markov import erlang_b
from qspec.solvers.markov.engine import scope
from qspec.solvers.solver import EXTRAS, Objection, Solver

SOLVER = Solver(
    name="infinite-servers",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/∞",
    how="The number in the system is Poisson, with the offered load as its mean.",
    source="Kleinrock, Queueing Systems, volume 1 (1975)",
    supports=scope.ANY_DISCIPLINE | {Feature.INFINITE_SERVERS},
    gives=EXTRAS,
    solve=erlang_b.solve,
    objections=lambda problem: [Objection(problem.system.servers == 1, "a single server")],
)
