"""Resample outcomes that come in units, by flipping the sign of all the errors in a unit at once.

Fresh draws from the forecasts would be independent, and so would vary less than the real outcomes
do. A flip keeps whatever dependence there is within a unit: each sample is y* = p + s (y - p), with
one random sign s for each unit. This is the wild cluster bootstrap (Cameron, Gelbach and Miller,
Review of Economics and Statistics, 2008). It is exact if a unit's errors are symmetric about zero.
Those of binary outcomes are only nearly so.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells
from binisoreg._level_sets.line.monotone import rising_stops
from binisoreg._model.resampling import fill_in_batches
from binisoreg.calibration._assessment.tally import Tally

_MOST_FOR_SCIPY = 20_000  # forecasts; our own fit is quicker on more, but must first be compiled


class Flips:
    """Samples around some `chances`, one at each forecast. The errors may be `stretched`."""

    def __init__(self, tally: Tally, chances: Array, stretched: float = 1.0) -> None:
        assert tally.by_unit is not None
        self._entries = tally.by_unit
        self._errors = stretched * self._entries.residuals(chances)
        self._first_entries = self._entries.cell.searchsorted(np.arange(len(chances)))
        self._chances = chances
        self._sizes = tally.sizes.astype(np.float64)
        self._rows_before = np.append(0.0, self._sizes.cumsum())
        self._one_row_each = bool(np.all(tally.sizes == 1))

    def errors(self, signs: Array) -> Array:
        """Return the sum of y* - p at each forecast, for each row of `signs`."""
        flipped = signs.take(self._entries.unit, axis=1)
        flipped *= self._errors
        if len(self._errors) == len(self._chances):  # no forecast occurs in two units
            return flipped
        return np.add.reduceat(flipped, self._first_entries, axis=1)

    def isotonic_fit(self, errors: Array) -> tuple[Array, Array, Array]:
        """Return the blocks of the fit to one sample: their stops, their sizes and their levels."""
        from scipy.optimize import isotonic_regression

        weights = None if self._one_row_each else self._sizes
        rates = self._chances + (errors if weights is None else errors / weights)
        if len(rates) <= _MOST_FOR_SCIPY:
            fit = isotonic_regression(rates, weights=weights)
            return fit.blocks[1:], fit.weights, fit.x[fit.blocks[:-1]]
        stops = rising_stops(Cells(rates, weights))
        starts = np.append(0, stops[:-1])
        sizes = self._rows_before[stops] - self._rows_before[starts]
        totals = np.add.reduceat(rates if weights is None else rates * weights, starts)
        return stops, sizes, totals / sizes

    def fill(
        self, out: Array, measure: Callable[[Array, Array], None], seed: list[int], bar: Any
    ) -> None:
        """Call ``measure(signs, rows of out)`` until `out` is full, counting on the `bar`."""

        def flip(rng: np.random.Generator, rows: Array) -> None:
            heads = rng.integers(2, size=(len(rows), self._entries.n_units), dtype=np.bool_)
            measure(2.0 * heads - 1.0, rows)

        # The seed is lengthened, so that the flips are independent of any draws with the same one.
        fill_in_batches(out, flip, len(self._errors), [*seed, 1], bar)
