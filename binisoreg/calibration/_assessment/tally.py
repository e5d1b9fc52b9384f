"""One forecast's rows, pooled by its distinct values. Nothing after this sees their order."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from binisoreg._base.sorting import dense_ranks
from binisoreg._base.typing import Array
from binisoreg._regression.isotonic import isotonic
from binisoreg.calibration._decomposition import Decomposition, decompose


class UnitTally(NamedTuple):
    """A tally broken down by unit: an entry for each unit at each forecast that it met.

    The entries are in the order of the forecasts, and every unit has at least one.
    """

    cell: Array  #: the place of the forecast in the tally
    unit: Array  #: numbered from 0
    ones: Array
    zeros: Array
    n_units: int

    @property
    def sizes(self) -> Array:
        """The number or the weight of the rows in each entry."""
        return self.ones + self.zeros

    def totals(self, amounts: Array) -> Array:
        """Add up an amount for each entry, by unit."""
        return np.bincount(self.unit, amounts, self.n_units)

    def residuals(self, chances: Array) -> Array:
        """Return the sum of y - p in each entry, where p is one of `chances` at each forecast."""
        return self.ones * (1 - chances[self.cell]) - self.zeros * chances[self.cell]


@dataclass(frozen=True)
class Tally:
    """The distinct forecasts in ascending order, and the ones and the zeros that each met."""

    forecast: Array
    ones: Array  #: int64 counts; or float64 weights, where those are not counts
    zeros: Array
    by_unit: UnitTally | None = None  #: None if the outcomes themselves are independent

    @classmethod
    def of(cls, forecast: Array, ones: Array, zeros: Array, unit: Array | None = None) -> "Tally":
        """Pool the rows that share a forecast, and within that those that share a `unit`."""
        cell, distinct = dense_ranks(forecast)
        by_unit = None
        if unit is not None:
            n_units = int(unit.max()) + 1
            entry, pairs = dense_ranks(cell.astype(np.int64) * n_units + unit)
            by_unit = UnitTally(*np.divmod(pairs, n_units), *_pooled(entry, ones, zeros), n_units)
        return cls(distinct, *_pooled(cell, ones, zeros), by_unit)

    @property
    def counted(self) -> bool:
        """Whether these are counts of outcomes, which the tests need, and not weights."""
        return self.ones.dtype.kind == "i"

    @cached_property
    def sizes(self) -> Array:
        """The number or the weight of the rows at each forecast."""
        return self.ones + self.zeros

    @cached_property
    def rates(self) -> Array:
        """The share of ones at each forecast."""
        return self.ones / self.sizes

    @cached_property
    def uncertain(self) -> Array:
        """Which forecasts are neither 0 nor 1."""
        return (self.forecast > 0) & (self.forecast < 1)

    @property
    def impossible(self) -> float:
        """The number or the weight of the outcomes that had been given probability 0."""
        return (self.ones[self.forecast == 0].sum() + self.zeros[self.forecast == 1].sum()).item()

    def without_certain(self) -> "Tally":
        """Return the tally of the forecasts that are neither 0 nor 1. There must be some."""
        if self.uncertain.all():
            return self
        if self.by_unit is None:
            kept = self.uncertain
            return Tally(self.forecast[kept], self.ones[kept], self.zeros[kept])
        cell, unit, ones, zeros, _ = self.by_unit
        kept = self.uncertain[cell]
        renumbered = np.unique(unit[kept], return_inverse=True)[1]
        return Tally.of(self.forecast[cell[kept]], ones[kept], zeros[kept], renumbered)

    def recalibrated(self) -> Array:
        """Return the isotonic fit at each forecast."""
        if self.counted:
            return isotonic(self.ones, trials=self.sizes).fitted
        labels, forecast, weights = self._as_weighted_labels()
        return isotonic(labels, x=forecast, weights=weights).fitted[::2]

    def decomposition(self, score: str = "brier") -> Decomposition:
        """Split the mean score into miscalibration, discrimination and uncertainty."""
        if self.counted:
            return decompose(self.ones, self.forecast, trials=self.sizes, score=score)
        labels, forecast, weights = self._as_weighted_labels()
        return decompose(labels, forecast, weights=weights, score=score)

    def _as_weighted_labels(self) -> tuple[Array, Array, Array]:
        """Return a zero and a one at each forecast, with their weights.

        The rates would not do as y: where nearly all are 0 or 1, a fit takes the others for slips.
        """
        weights = np.column_stack([self.zeros, self.ones]).ravel()
        return np.tile([0, 1], len(self.forecast)), self.forecast.repeat(2), weights


def _pooled(place: Array, ones: Array, zeros: Array) -> tuple[Array, Array]:
    """Add up the ones and the zeros of the rows that share a place."""
    return np.bincount(place, ones).astype(ones.dtype), np.bincount(place, zeros).astype(ones.dtype)
