"""Cleveland's smoother with the settings of R's ``lowess(p, y, iter = 0)``, on pooled rows.

That of statsmodels agrees on most data, and the tests compare with it. But it takes no counts or
weights, uses one outcome of a long run of ties, and fits a slope where forecasts crowd near 0 or 1
and R fits a constant.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from binisoreg._base.kernels.tricube import tricube_means
from binisoreg._base.typing import Array
from binisoreg.calibration._assessment.tally import Tally
from binisoreg.calibration._estimates import totals_without_each

SPAN = Fraction(2, 3)  # of the rows, in each neighbourhood
_STEP = 0.01  # of the range: forecasts that are closer together are interpolated
_TOO_NARROW = 0.001  # of the range: a neighbourhood with less deviation gets no slope


def lowess(tally: Tally) -> Array:
    """Return the smooth of the outcomes at each forecast."""
    smoother = Smoother(tally)
    return smoother.at_each_forecast(smoother.heights())


class Smoother:
    """A line is fitted around each of some forecasts, the anchors, and their heights are joined.

    The neighbourhood of an anchor depends on the forecasts alone. Methods take an anchor's `place`
    among the anchors.
    """

    def __init__(self, tally: Tally, span: Fraction = SPAN) -> None:
        self._tally, self._sizes = tally, tally.sizes.astype(np.float64)
        # Scaling by a power of two is exact, and keeps squares of small risks from underflowing.
        x = self._x = np.ldexp(tally.forecast, -np.frexp(tally.forecast[-1])[1])
        anchors = [0]
        while (last := anchors[-1]) < len(x) - 1:
            farthest = int(x.searchsorted(x[last] + _STEP * (x[-1] - x[0]), "right")) - 1
            anchors.append(max(last + 1, farthest))
        self.anchors = np.array(anchors)  #: places in the tally
        self._radii = _radii(x, x[anchors], tally, span) if len(x) > 1 else np.zeros(1)

    def heights(self) -> Array:
        """Return the height of the curve at each anchor."""
        heights = self._tally.rates[self.anchors]
        for place in np.flatnonzero(self._radii).tolist():
            near, centre = self._near(place), self._x[self.anchors[place]]
            rows = self._x[near], self._tally.rates[near], self._sizes[near]
            heights[place] = self._height(place, *tricube_means(*rows, centre, self._radii[place]))
        return heights

    def at_each_forecast(self, heights: Array) -> Array:
        """Join the `heights` at the anchors by straight lines."""
        return np.interp(self._x, self._x[self.anchors], heights)

    def weights(self, place: int) -> tuple[slice, Array]:
        """Return the forecasts near an anchor, and the weight in its height of an outcome there."""
        near, u, closeness = self._neighbourhood(place)
        shares = closeness / np.sum(closeness * self._sizes[near])
        mean_u, mean_uu = (np.sum(shares * self._sizes[near] * each) for each in (u, u * u))
        # The height is linear in the means of y and of u y, to which an outcome adds these shares.
        return near, self._height(place, mean_u, shares, mean_uu, shares * u)

    def without_each_unit(self, place: int) -> Array:
        """Return the height at an anchor without each unit that is near it. Its radius is kept."""
        entries = self._tally.by_unit
        assert entries is not None
        near, u, closeness = self._neighbourhood(place)
        inside = slice(*entries.cell.searchsorted([near.start, near.stop]))
        cell, unit = entries.cell[inside] - near.start, entries.unit[inside]
        u, ones = u[cell], closeness[cell] * entries.ones[inside]
        sizes = ones + closeness[cell] * entries.zeros[inside]
        present = np.bincount(unit) > 0
        total, *sums = (
            totals_without_each(amounts, unit)[present]
            for amounts in (sizes, sizes * u, ones, sizes * u * u, ones * u)
        )
        with np.errstate(divide="ignore", invalid="ignore"):  # there may be only one unit
            return self._height(place, *(each / total for each in sums))

    def _near(self, place: int) -> slice:
        centre, reach = self._x[self.anchors[place]], 0.999 * self._radii[place]
        first, stop = (
            self._x.searchsorted(centre - reach),
            self._x.searchsorted(centre + reach, "right"),
        )
        return slice(first, stop)

    def _neighbourhood(self, place: int) -> tuple[slice, Array, Array]:
        """Return the forecasts near an anchor, their distances u in radii, and their tricubes."""
        near = self._near(place)
        u = (self._x[near] - self._x[self.anchors[place]]) / (self._radii[place] or 1.0)
        root = 1 - u * u * np.abs(u)
        return near, u, root * root * root

    def _height(self, place: int, u: Any, y: Any, uu: Any, uy: Any) -> Array:
        """Return the least-squares line at the anchor, from the means of u, y, u^2 and u y."""
        variance = uu - u * u
        has_slope = (
            variance * self._radii[place] ** 2 > (_TOO_NARROW * (self._x[-1] - self._x[0])) ** 2
        )
        return y - u * (uy - u * y) / np.where(has_slope, variance, np.inf)


def _radii(x: Array, centres: Array, tally: Tally, span: Fraction) -> Array:
    """Return how far from each centre one must go to take in the share `span` of the rows."""
    through = tally.sizes.cumsum()
    if tally.counted:
        wanted: float = max(2, math.floor(span * int(through[-1])))
    else:
        wanted = float(span) * through[-1] * (1 - 1e-12)
    # The shortest window from each start: the best for a centre is one of the two around it.
    ends = through.searchsorted(np.append(0, through[:-1]) + wanted)
    right = x[ends[ends < len(x)]]
    left = x[: len(right)]
    # The windows' midpoints ascend. Find the first at or past each centre, and the one before it.
    after = (left + right).searchsorted(2 * centres)
    around = np.array([after, after - 1]).clip(0, len(left) - 1)
    return np.maximum(centres - left[around], right[around] - centres).min(axis=0)
