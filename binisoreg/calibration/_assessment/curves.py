"""The observed rate against the forecast, in bins or smoothed, with pointwise limits.

Both kinds of limits start from Clopper and Pearson's, which keep their width where there are no
events. For outcomes that come in units, both then allow for the jackknife's variance, from the
estimate without each unit in turn.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._model.cell_bound import exact_limits
from binisoreg._regression.histogram import histogram
from binisoreg.calibration._assessment.rows import Rows
from binisoreg.calibration._assessment.smooth import SPAN, Smoother
from binisoreg.calibration._assessment.tally import Tally, UnitTally
from binisoreg.calibration._estimates import (
    Estimate,
    jackknife_limits,
    normal_limits,
    student_limits,
)

BINS = 10
_SPAN_FACTOR = 3.0  # over the cube root of the rows: a span of 0.3 at 1,000, and 0.14 at 10,000


class Rates(NamedTuple):
    """Estimates of the true rate at some forecasts, with their limits."""

    predicted: Array
    observed: Array
    lower: Array
    upper: Array


def squared_weights(rows: Rows, name: object, tally: Tally) -> Array:
    """Return the sum of the outcomes' squared weights at each forecast: for counts, the count."""
    if tally.counted:
        return tally.sizes.astype(np.float64)
    cell = tally.forecast.searchsorted(rows.forecasts[name])
    return np.bincount(cell, (rows.ones + rows.zeros) ** 2 / rows.observations)


def bin_of_each(tally: Tally) -> Array:
    """Number the bins of `ece`, which hold equal shares; but few forecasts get a bin each."""
    if len(tally.forecast) <= BINS:
        return np.arange(len(tally.forecast))
    # The edges depend on the forecasts alone, so any outcome will do.
    fit = histogram(np.zeros(len(tally.forecast)), x=tally.forecast, weights=tally.sizes, bins=BINS)
    return np.unique(fit._model.blocks.column("high")).searchsorted(tally.forecast)


def counts_by_bin(tally: Tally) -> list[Array]:
    """Return the numbers of outcomes and of events in each bin."""
    which = bin_of_each(tally)
    return [np.bincount(which, each).astype(np.int64) for each in (tally.sizes, tally.ones)]


def binned_rates(tally: Tally, squares: Array, alpha: float) -> Rates:
    """Return the mean forecast and the rate in each bin, given the `squared_weights`.

    With units, the limits are those of the number of independent outcomes that would be as precise
    as the bin is (Korn and Graubard, Survey Methodology, 1998).
    """
    which = bin_of_each(tally)
    sizes = np.bincount(which, tally.sizes)
    rates = np.bincount(which, tally.ones) / sizes
    # Kish's effective number of outcomes, which for counts is their number.
    outcomes = sizes * (sizes / np.bincount(which, squares))
    if tally.by_unit is not None:
        outcomes = _effective_outcomes(tally.by_unit, which, rates, outcomes, alpha)
    predicted = np.bincount(which, tally.sizes * tally.forecast) / sizes
    return Rates(predicted, rates, *_clopper_pearson(rates, outcomes, alpha))


def _effective_outcomes(
    entries: UnitTally, which: Array, rates: Array, outcomes: Array, alpha: float
) -> Array:
    """Return how many independent outcomes each bin is worth, which is at most its `outcomes`."""
    worth = np.full(len(rates), np.nan)
    whole_units = np.zeros(len(rates))
    for place, rate in enumerate(rates):
        inside = which[entries.cell] == place
        ones, sizes = (entries.totals(each * inside) for each in (entries.ones, entries.sizes))
        ones, sizes = ones[sizes > 0], sizes[sizes > 0]
        if len(sizes) < 2:  # one unit says nothing of how units vary
            worth[place] = 0
            continue
        whole_units[place] = sizes.sum() ** 2 / np.sum(sizes**2)
        if 0 < rate < 1:
            without_each = (ones.sum() - ones) / _others(sizes)
            margin = jackknife_limits(rate, without_each, alpha).upper - rate
            # This many outcomes would give the same margin, Student's quantile included.
            quantile = student_limits(0, 1, max(outcomes[place] - 1, 1), alpha).upper
            with np.errstate(divide="ignore"):  # the units may agree exactly
                worth[place] = rate * (1 - rate) * np.divide(quantile, margin) ** 2
    worth = np.minimum(worth, outcomes)

    # Where all the outcomes are alike, the bin cannot show how much its units matter. It is taken
    # to lose as much as the other bins do; if there are none, each unit counts as one outcome.
    unknown, known = np.isnan(worth), worth > 0
    if known.any():
        borrowed = outcomes / np.mean(outcomes[known] / worth[known])
        return np.where(unknown, borrowed, worth)
    return np.where(unknown, whole_units, worth)


def smooth_rates(tally: Tally, squares: Array, alpha: float) -> Rates:
    """Return the smooth curve behind ``ici`` at its corners, given the `squared_weights`.

    That curve takes in two thirds of the rows at each point, so it cuts the corners of a true
    curve that bends, however many rows there are. Its own limits would then miss. So they are
    widened to hold those of a second curve, whose span shrinks as the rows grow, and fast enough
    for its bias to become small beside its standard error.
    """
    rates = _smooth_with_limits(tally, squares, alpha, SPAN)
    outcomes = float(tally.sizes.sum()) ** 2 / squares.sum()
    span = Fraction(_SPAN_FACTOR / np.cbrt(outcomes))
    if span >= SPAN:
        return rates
    closer = _smooth_with_limits(tally, squares, alpha, span)
    return rates._replace(
        lower=np.minimum(rates.lower, closer.lower.clip(min=0)),
        upper=np.maximum(rates.upper, closer.upper.clip(max=1)),
    )


def _smooth_with_limits(tally: Tally, squares: Array, alpha: float, span: Fraction) -> Rates:
    """Return a smooth curve, with limits for what it would be if there were no noise.

    Its height is a weighted mean of the outcomes. The limits hold those of a proportion with such
    weights, the normal ones, and with units the jackknife's.
    """
    smoother = Smoother(tally, span)
    heights = smoother.heights()
    chances = smoother.at_each_forecast(heights).clip(0, 1)
    outcomes, others = np.empty(len(heights)), []
    for place, height in enumerate(heights):
        near, weights = smoother.weights(place)
        squared = weights**2 * squares[near]
        outcomes[place] = 1 / squared.sum()
        # The neighbours' rates differ from this one, and so do their variances.
        variance = np.sum(squared * chances[near] * (1 - chances[near]))
        limits = [normal_limits(height, np.sqrt(variance), alpha)]
        if tally.by_unit is not None:
            limits.append(_jackknife(height, smoother.without_each_unit(place), alpha))
        others.append((min(each.lower for each in limits), max(each.upper for each in limits)))

    lower, upper = _clopper_pearson(heights.clip(0, 1), outcomes, alpha)
    low, high = np.clip(others, 0, 1).T
    # A local line can leave [0, 1], and the limits follow it there.
    lower, upper = np.min([lower, low, heights], axis=0), np.max([upper, high, heights], axis=0)
    return Rates(tally.forecast[smoother.anchors], heights, lower, upper)


def _jackknife(height: float, without_each: Array, alpha: float) -> Estimate:
    limits = jackknife_limits(height, without_each, alpha)
    return Estimate(height, 0.0, 1.0) if np.isnan(limits.lower) else limits


def _clopper_pearson(rates: Array, outcomes: Array, alpha: float) -> tuple[Array, Array]:
    """Return the limits of proportions among numbers of `outcomes` that need not be whole."""
    return exact_limits(rates * outcomes, outcomes, alpha / 2)


def _others(sizes: Array) -> Array:
    """Return the sum of all the other `sizes`, which stays positive beside a huge one."""
    return np.maximum(sizes.sum() - sizes, sizes.min())
