"""`solve: stations.*.servers`: the fewest servers in total, or the cheapest, over a network's stations."""

from qspec.planning.allocation.search import search_allocation

__all__ = ["search_allocation"]
