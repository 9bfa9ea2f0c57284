"""Which metrics a model has, so that a target on any other is refused rather than never judged."""

import numpy as np

from qspec.model import metrics
from qspec.model.network import Network
from qspec.model.problem import AnySystem, centres_of
from qspec.model.station import BirthDeath, Little
from qspec.spec.nodes import SpecNode

_OF_LITTLE = {"L", "W", "throughput"}
FOR_INFORMATION = {"customers", "scheduled", "servers_steady", "Wq_steady", "service_level_steady"}
_OF_TRANSIENT = {"W_little", "Wq_little", "completed"}


def lacking(name: str, system: AnySystem, root: SpecNode, station: str | None = None) -> str | None:
    """What the model would need in order to have the metric `name`, or None if it has it.

    `station` is the station of a network that a target names, if it names one.
    """
    if isinstance(system, Little):
        return None if name in _OF_LITTLE else "a queue, where Little's law gives only L, W and throughput"
    if isinstance(system, BirthDeath) and name in (metrics.WQ_PERCENTILES, metrics.W_PERCENTILES, "p_done"):
        return "a queue, since a chain's rates don't say who leaves"
    network = system if isinstance(system, Network) else None
    centres = centres_of(system)
    pools = [pool for centre in centres for pool in centre.pools]
    # The keys are read too, so that a faulty one isn't also reported as missing.
    owners = [root, *(node for _, node in (root.get("stations") or SpecNode({}, root.place)).items())]
    impatient = any(centre.patience for centre in centres) or "patience" in root
    impatient |= any("patience" in one for _, one in (root.get("classes") or SpecNode({}, root.place)).items())
    limited = any(np.any(centre.capacity != np.inf) for centre in centres) or any("capacity" in one for one in owners)
    judged, there = ([root["stations"][station]], f" at '{station}'") if station else (owners, "")
    needs = (
        {
            "cost": (root.states("costs") or any(pool.cost is not None for pool in pools), "'costs'"),
            "staff": (root.states("shrinkage"), "'shrinkage'"),
            "p_block": (limited or isinstance(system, BirthDeath), "a capacity"),
            "p_balk": (any(one.states("balking") for one in judged), f"'balking'{there}"),
            "p_abandon": (impatient or any(one.states("retrial") for one in owners), "'patience'"),
            "Wq_served": (impatient, "'patience'"),
            "service_level_served": (impatient, "'patience'"),
            "orbit": (any(one.states("retrial") for one in judged), f"'retrial'{there}"),
            "p_busy": (any(one.states("retrial") for one in judged), f"'retrial'{there} (without it, see p_block)"),
            "availability": (any(one.states("failures") for one in judged), f"'failures'{there}"),
            "servers_mean": (any(one.states("autoscale") for one in judged), f"'autoscale'{there}"),
            "headroom": (root.states("growth"), "'growth', like 'growth: 5%/month'"),
            "runway": (root.states("growth"), "'growth', like 'growth: 5%/month'"),
            "p_meets": (root.states("uncertain"), "'uncertain'"),
            "visits": (network, "a network"),
            "response_time": (network and any(chain.is_closed for chain in network.chains), "a closed network"),
        }
        | dict.fromkeys(FOR_INFORMATION, (False, "to be a property of the model"))
        | dict.fromkeys(metrics.OF_REQUESTS, (root.states("timeout"), "'timeout'"))
        | dict.fromkeys(_OF_TRANSIENT, (root.states("transient"), "'transient'"))
    )
    has, need = needs.get(name, (name in metrics.CATALOGUE, "to be a metric"))
    return None if has else need
