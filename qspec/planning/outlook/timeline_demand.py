"""`solve: demand` in a timeline.

Each interval gets the largest multiple of the whole timeline's demand at which that interval meets the targets, and its
row shows it at that multiple.
"""

import numpy as np

from qspec.model.outlook import FIRST_MISSED
from qspec.model.plan import Search
from qspec.model.solution import Solution
from qspec.planning import outcomes
from qspec.planning.evaluation import lightened, solve_points
from qspec.planning.outlook.headroom import Edges
from qspec.progress import watcher
from qspec.spec.study import Points

_DIGITS = 4


def search_demand(points: Points, search: Search) -> Solution:
    (column,) = search.columns

    def at(multiple: float) -> Points:
        return points.trying({column: np.full(points.size, multiple)})

    today = solve_points(at(1), lightened)
    with np.errstate(all="ignore"):
        edges = Edges(at(1), today)
        # Answers are rounded down, which keeps them inside the edge and lets more intervals share a solution.
        multiples = np.minimum(edges.multiple, edges.highest)
        unit = 10 ** (np.floor(np.log10(multiples)) + 1 - _DIGITS)
        multiples = np.floor(multiples / unit - 0.1) * unit
    solution = outcomes.infeasible(today.solution.take(np.arange(points.size)), "No demand meets all the targets here.")
    solution.put(~edges.is_solved, [today.solution.take(~edges.is_solved)])
    distinct = np.unique(multiples[~np.isnan(multiples)])
    for done, multiple in enumerate(distinct.tolist(), 1):
        rows = np.flatnonzero(multiples == multiple)
        solution.put(rows, [outcomes.answered(solve_points(at(multiple)), {column: multiples}).take(rows)])
        watcher().count("intervals", done, len(distinct))
    solution.text(outcomes.BINDING_TARGET)[:] = edges.names()[FIRST_MISSED][:, None]
    return solution.note(f"No target limits {search.path}: this is where the search stops.", edges.multiple == np.inf)
