"""A run's tallies in a bounded number of equal batches, and the resampling of them that gives intervals."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.sums import CONTROLS, TALLY_FIELDS
from qspec.simulation.run.runner import Runner


def split_fields(sums: Floats, flat: FlatNetwork) -> dict[str, Floats]:
    """Rows of `Runner.sums` by the name of each tally and each state's column, over (row, slot, account)."""
    found: dict[str, Floats] = {}
    start = CONTROLS
    for names in (TALLY_FIELDS, flat.problem.measure.state_columns, flat.behaviour_sums):
        end = start + flat.slots * flat.accounts * len(names)
        table = sums[:, start:end].reshape(len(sums), flat.slots, flat.accounts, len(names))
        table = table / flat.account_copies[:, None] if flat.forks else table
        found.update(zip(names, np.moveaxis(table, -1, 0), strict=True))
        start = end
    return found


class Batches:
    """Holds up to `most` batches. When it is full, neighbours merge and batches from then on are twice as long."""

    def __init__(self, runner: Runner, length: int, most: int) -> None:
        self.runner, self.length, self.count = runner, length, 0
        self._sums = np.zeros((most, *runner.sums.shape))
        self._histograms = np.zeros((most, *runner.histograms.shape))

    @property
    def sums(self) -> Floats:
        return self._sums[: self.count]

    def collect(self) -> None:
        """Takes the runner's tallies as the next batch."""
        for kept, fresh in ((self._sums, self.runner.sums), (self._histograms, self.runner.histograms)):
            kept[self.count] = fresh
            fresh[...] = 0
        self.count += 1
        if self.count == len(self._sums) > 1:
            self.count, self.length = self.count // 2, self.length * 2
            for kept in (self._sums, self._histograms):
                for index in range(self.count):
                    np.add(kept[2 * index], kept[2 * index + 1], out=kept[index])

    def groups(self, first: int, count: int) -> "Groups":
        """The batches from `first` on, in at most `count` runs of nearly equal length."""
        starts = np.unique(np.linspace(0, self.count - first, count, endpoint=False).astype(int))
        return Groups(np.add.reduceat(self.sums[first:], starts), self._histograms[first : self.count], starts)


@dataclass(frozen=True)
class Groups:
    """Stretches of a run that are long enough to count as independent."""

    sums: Floats
    histograms: Floats  # Still by batch, since few of their counts are ever read.
    starts: Ints  # Each group's first batch.

    def __len__(self) -> int:
        return len(self.sums)

    def resampled(self, with_controls: bool) -> Floats:
        """The run's sums, and then those estimated with each group left out in turn: the jackknife.

        With controls, each sum is read off its regression on them at their known mean, 0 (Lavenberg and Welch, 1981).
        All sums get the same weights, so those that add up still do.
        """
        sums, count = self.sums, len(self.sums)
        design = np.ones((count, 1))
        if with_controls:
            spread = sums[:, :CONTROLS].std(axis=0)
            design = np.column_stack([design, sums[:, :CONTROLS][:, spread > 0] / spread[spread > 0]])
        solver = np.linalg.pinv(design, 1e-8)
        fit = solver @ sums
        leverage = np.einsum("ij,ji->i", design, solver)
        left_out = fit[0] - (solver[0] / (1 - leverage))[:, None] * (sums - design @ fit)
        return np.asarray(count * np.vstack([fit[0], left_out]))
