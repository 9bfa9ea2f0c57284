"""What stations do beyond queueing and serving. Each file holds one behaviour's fields, handlers and stability rule.

A handler is compiled, and is called as `handler(sim, fields, subject)` by a hook or by a timer. It returns PASS unless
it has an answer to give. docs/architecture.md shows how to add a behaviour.
"""

from qspec.simulation.behaviours.autoscale import Autoscaling
from qspec.simulation.behaviours.balking import Balking
from qspec.simulation.behaviours.batch import BatchArrivals
from qspec.simulation.behaviours.bulk_service import BulkService
from qspec.simulation.behaviours.bursty_arrivals import BurstyArrivals
from qspec.simulation.behaviours.concurrency import Concurrency
from qspec.simulation.behaviours.failures import Failures
from qspec.simulation.behaviours.finishing import Finishing
from qspec.simulation.behaviours.finite_source import FiniteSource
from qspec.simulation.behaviours.fork_join import ForkJoin
from qspec.simulation.behaviours.parallel_queues import ParallelQueues
from qspec.simulation.behaviours.processor_sharing import ProcessorSharing
from qspec.simulation.behaviours.replay_periods import ReplayPeriods
from qspec.simulation.behaviours.retrial import Retrial
from qspec.simulation.behaviours.skills import Skills
from qspec.simulation.behaviours.timeout import Timeouts
from qspec.simulation.behaviours.vacation import Vacation
from qspec.simulation.build.behaviour import Behaviour

# Handlers on the same hook run in this order, and later rules amend earlier ones.
BEHAVIOURS: tuple[type[Behaviour], ...] = (
    BurstyArrivals,
    ReplayPeriods,
    BatchArrivals,
    Balking,
    Finishing,
    Skills,
    ParallelQueues,
    Concurrency,
    BulkService,
    Failures,
    Autoscaling,
    ProcessorSharing,
    Retrial,
    Vacation,
    FiniteSource,
    ForkJoin,
    Timeouts,
)
