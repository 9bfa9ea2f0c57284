"""How the kernel calls behaviours. A hook that no behaviour of the model uses is one comparison."""

from qspec.simulation.kernel.codes import NOBODY, PASS
from qspec.simulation.kernel.compiler import call_handler, inlined
from qspec.simulation.kernel.state import Simulation


@inlined
def run_hook(sim: Simulation, hook: int, subject: int) -> int:
    """Calls the hook's handlers in turn, until one answers. Returns that answer, or PASS."""
    while hook != NOBODY:
        handler = sim.handlers[hook]
        answer = call_handler(handler.address, sim, handler.fields_address, subject)
        if answer != PASS:
            return answer
        hook = handler.next
    return PASS
