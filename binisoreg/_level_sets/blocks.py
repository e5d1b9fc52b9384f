"""The one averaging step, which every method ends in: rows and a partition in, block means out."""

from fractions import Fraction

import numpy as np

from binisoreg._base.kernels.means import mean_labels, mean_runs, mend_means, sum_counts
from binisoreg._base.kernels.scans import fill_runs
from binisoreg._base.sorting import order_of_groups
from binisoreg._base.threads import spread, spread_runs
from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells


class Blocks:
    """A partition of `cells` into runs that end at `stops`, and the mean of each run.

    With 10^7 blocks every column is costly, so only `value` is computed before it is asked for.
    """

    __slots__ = ("_pooled", "cells", "stops", "value")

    def __init__(self, cells: Cells, stops: Array) -> None:
        self.cells, self.stops = cells, stops
        self._pooled: Cells | None = None
        self.value: Array
        if len(stops) == len(cells.y):
            self.value = cells.means()
        elif cells.are_labels:
            self.value = np.empty(len(stops))
            mean_labels(cells.y, stops, self.value)
        elif cells.exact:
            self.value = self.summed().means()
        else:
            self.value = self._real_means()

    @classmethod
    def one_each(cls, cells: Cells) -> "Blocks":
        """Make each cell a block."""
        return cls(cells, np.arange(1, len(cells.y) + 1))

    @classmethod
    def of_groups(cls, cells: Cells, groups: Array) -> tuple["Blocks", Array]:
        """Make a block of each group, numbered from 0, that occurs; also return their numbers."""
        order, stops = order_of_groups(groups)
        occupied = np.flatnonzero(np.diff(stops, prepend=0))
        return cls(cells.take(order), stops[occupied]), occupied

    def __len__(self) -> int:
        return len(self.stops)

    def pooled(self) -> Cells:
        """Return each block as one cell, with no column left as None."""
        if self._pooled is None:
            cells, starts = self.cells, self._starts()
            if cells.low is None or cells.high is None:  # the cells lie at 0, 1, 2, ...
                low, high = starts.astype(np.float64), (self.stops - 1).astype(np.float64)
            else:
                low = np.minimum.reduceat(cells.low, starts)
                high = np.maximum.reduceat(cells.high, starts)
            y = self._total(cells.y) if cells.exact else self.value
            self._pooled = Cells(y, self._total(cells.w), self._total(cells.n), low, high)
        return self._pooled

    def column(self, name: str) -> Array:
        """Return one column of `pooled`."""
        return getattr(self.pooled(), name)

    def summed(self) -> Cells:
        """Return each block as one cell, with only `y` and `w`."""
        if self.cells.exact:
            return Cells(self._total(self.cells.y), self._total(self.cells.w))
        return Cells(self.value, self._total(self.cells.w).astype(np.float64, copy=False))

    def overall_mean(self) -> float:
        """Return the mean of all the cells."""
        return float(Blocks(self.summed(), np.array([len(self)])).value[0])

    def levels(self) -> Array:
        """Return the distinct means in ascending order. Counts are compared as fractions."""
        ones, sizes = self.column("y"), self.column("w")
        if not self.cells.exact or sizes.max() <= 2**26:  # such fractions differ as floats too
            return np.unique(self.value)
        fractions = set(map(Fraction, ones.tolist(), sizes.tolist()))
        return np.array(sorted(fractions), np.float64)

    def repeated(self, room: Array | None = None) -> Array:
        """Return for each cell the mean of its block: in `room`, if that is given."""
        rows = len(self.cells.y)
        if len(self.stops) == rows and (room is None or room is self.value):
            return self.value
        out = np.empty(rows) if room is None else room

        def fill(part: slice) -> None:
            block = int(self.stops.searchsorted(part.start, "right")) if part.start else 0
            fill_runs(self.value, self.stops, block, part.start, out[part])

        spread(fill, rows)
        return out

    def _starts(self) -> Array:
        return np.append(0, self.stops[:-1])

    def _total(self, column: Array | None) -> Array:
        """Return the sum of `column` over each block; None stands for a column of ones."""
        if column is None:
            sizes = self.stops.copy()
            sizes[1:] -= self.stops[:-1]
            return sizes
        if column.dtype.kind == "f":
            return np.add.reduceat(column, self._starts())
        out = np.empty(len(self), np.int64)
        sum_counts(column, self.stops, out)
        return out

    def _real_means(self) -> Array:
        y, w, stops = self.cells.y, self.cells.w, self.stops
        out = np.empty(len(stops))

        def average(part: slice) -> int:
            start = int(stops[part.start - 1]) if part.start else 0
            return mean_runs(y, w, start, stops[part], out[part])

        doubts = spread_runs(average, stops)  # means that overflow or underflow left as NaN
        if any(doubts):
            mend_means(y, w, stops, out)
        return out
