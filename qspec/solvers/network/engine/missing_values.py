"""The cells of service levels and percentiles for which product form has no answer.

A solver turns a point down if such a cell is wanted. Otherwise the cell stays empty, and its row says why.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Mask
from qspec.model.distributions import Gamma
from qspec.model.solution import Solution, Status
from qspec.model.station import Discipline
from qspec.numerics.traffic import table
from qspec.solvers.network.engine.conditions import never_waits
from qspec.solvers.network.engine.layout import Layout, side_by_side
from qspec.solvers.network.engine.path_percentiles import HIGHEST, LOWEST
from qspec.solvers.network.engine.paths import MOST_PATHS, Path, PathFinder
from qspec.solvers.network.engine.rows import Rows
from qspec.solvers.solver import Objection

_SOJOURNS = frozenset({metrics.W_PERCENTILES, "p_done"})
_WAITS = frozenset({metrics.WQ_PERCENTILES, "service_level"})


@dataclass(frozen=True)
class Missing:
    """Cells without an exact value: a mask over (points, rows), in the columns of some families of metrics."""

    families: frozenset[str]
    cells: Mask
    reason: str
    measured: bool = True  # Whether naming the metric under `measure` makes these cells wanted. A target always does.
    noted: bool = True


class MissingValues:
    """Finds the cells without an exact value, objects if one is wanted, and leaves the others empty."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._problem, self._rows = layout, layout.problem, Rows(layout)

    def objections(self) -> Iterator[Objection]:
        for missing in self._missing:
            wanted = missing.cells[:, self._wanted_rows(missing)].any(axis=1)
            yield Objection(wanted, missing.reason, missing.noted)

    def blank(self, solution: Solution) -> Solution:
        for missing in self._missing:
            cells = missing.cells & (solution.status == Status.OK)
            for name, column in solution.metrics.items():
                if metrics.family_of(name)[0] in missing.families:
                    column[cells] = np.nan
            solution.note(f"There is no exact value for {missing.reason}; 'method: simulate' estimates it.", cells)
        return solution

    def cells_of(self, family: str) -> Mask:
        cells = np.zeros((self._problem.size, self._rows.count), bool)
        for missing in self._missing:
            if family in missing.families:
                cells |= missing.cells
        return cells

    @cached_property
    def paths(self) -> list[list[Path] | None]:
        finder = PathFinder(self._layout)
        return [finder.of_chain(index) for index in range(len(self._layout.chains))]

    def _wanted_rows(self, missing: Missing) -> list[int]:
        """The rows that targets judge. Under `auto`, what `measure` asks for is wanted in every row."""
        problem = self._problem
        named = {target.metric for target in problem.targets}
        sojourns, waits = map(problem.measure.percentile_columns, (metrics.W_PERCENTILES, metrics.WQ_PERCENTILES))
        measured = any(named.isdisjoint(pair) for pair in zip(sojourns, waits, strict=True))
        measured |= bool({"service_level", "p_done"} & missing.families & problem.required - named)
        if measured and missing.measured and problem.method == "auto":
            return list(range(self._rows.count))
        judging = [target for target in problem.targets if metrics.family_of(target.metric)[0] in missing.families]
        return [row for target in judging for row in problem.parts_judged_by(target)]

    @cached_property
    def _missing(self) -> list[Missing]:
        required = self._problem.required
        found = list(self._of_disciplines()) if required else []
        if required & _SOJOURNS:
            found += self._of_sojourn_times()
        found = [missing for missing in found if missing.families & required and missing.cells.any()]
        if not found:
            return []
        steady = ~self._rows.marking(self._layout.halted, self._layout.halted_chains)
        return [replace(missing, cells=missing.cells & steady) for missing in found]

    def _of_disciplines(self) -> Iterator[Missing]:
        layout, rows = self._layout, self._rows
        unordered = np.array([node.discipline in (Discipline.LCFS, Discipline.SIRO) for node in layout.nodes])
        nodes = unordered & ~never_waits(layout)
        cells = rows.marking_with_totals(nodes) if self._problem.measure.needs_sojourn else rows.marking(nodes)
        yield Missing(_WAITS | _SOJOURNS, cells, "the distribution of times at an LCFS or SIRO station")
        shared = rows.marking(layout.is_shared & np.isfinite(layout.servers))
        yield Missing(_WAITS | {"p_wait"}, shared, "a wait before service at a PS station", measured=False)

    def _of_sojourn_times(self) -> Iterator[Missing]:
        layout, including = self._layout, self._rows.marking_with_totals
        finite = np.isfinite(layout.servers)
        wanted = "percentiles" if self._problem.measure.percentiles else "p_done"
        yield Missing(_SOJOURNS, including(layout.is_shared & finite), f"{wanted} of the time at a PS station")
        services = [stop.service for stop in layout.stops]
        gamma = table([isinstance(one, Gamma) | one.is_exponential | one.is_deterministic for one in services]) > 0
        shaped = (layout.per_node(~gamma) > 0) & ~(layout.is_shared & finite)
        # Where only two moments are given, the router comes back with a gamma and says so itself.
        noted = not any(np.any(one.shape_unknown) for one in services)
        yield Missing(_SOJOURNS, including(shaped), f"{wanted} of a service that is not gamma or fixed", noted=noted)
        probabilities = self._problem.measure.percentile_columns(metrics.W_PERCENTILES).values()
        if not all(LOWEST <= probability <= HIGHEST for probability in probabilities):
            reason = f"percentiles under {LOWEST:.2%} or over {HIGHEST:.5%} in a network"
            yield Missing(frozenset({metrics.W_PERCENTILES}), including(np.ones_like(finite)), reason)
        dependent = side_by_side([_has_dependent_times(paths) for paths in self.paths])
        reason = f"end-to-end {wanted} where customers can overtake each other or take over {MOST_PATHS} ways"
        yield Missing(_SOJOURNS, self._rows.marking(np.zeros_like(finite), dependent), reason)


def _has_dependent_times(paths: list[Path] | None) -> np.ndarray:
    if not paths:
        return np.ones((1, 1), bool)
    return np.asarray(
        side_by_side([~path.independent & (path.probability > 0) for path in paths]).any(axis=1, keepdims=True)
    )
