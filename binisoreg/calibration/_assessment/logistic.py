"""The logistic regressions of the outcome on the logit of the forecast (Cox, Biometrika, 1958)."""

from typing import NamedTuple

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._model.logit_line import (
    LogitLine,
    fit_logit_line,
    outcomes_overlap,
    residuals_and_information,
)
from binisoreg.calibration._assessment.tally import Tally, UnitTally
from binisoreg.calibration._estimates import (
    Estimate,
    jackknife_limits,
    normal_limits,
    totals_without_each,
)

#: With more units than this, leaving one out moves the line so little that one step of Newton's
#: method finds the new one.
MOST_REFITTED = 50
_LEAST_WEIGHT = 1e-300


class Regressions(NamedTuple):
    """The coefficients with their limits, and why any of them is missing."""

    intercept: Estimate = Estimate()  #: with the slope fixed at 1
    slope: Estimate = Estimate()
    joint_intercept: Estimate = Estimate()  #: the constant that goes with `slope`
    obstacle: str | None = None


def regress(tally: Tally, alpha: float) -> Regressions:
    """Fit both regressions, to the rows whose forecast has a finite logit."""
    from scipy.special import logit

    if not tally.uncertain.any():
        return Regressions(obstacle="No intercept or slope: every forecast is 0 or 1.")
    tally = tally.without_certain()
    x = logit(tally.forecast)
    if not _has_estimate(x, tally.ones, tally.zeros, slope=1.0):
        reason = "the rows in the regressions are of one class"
        return Regressions(obstacle=f"No intercept or slope: {reason}.")

    intercept, _ = _coefficients(tally, x, alpha, slope=1.0)
    if x[0] == x[-1]:
        return Regressions(intercept, obstacle="No slope: the forecast is constant.")
    if not _has_estimate(x, tally.ones, tally.zeros, slope=None):
        reason = "a threshold on the forecast separates the outcomes, so its estimate is infinite"
        return Regressions(intercept, obstacle=f"No slope: {reason}.")
    joint_intercept, slope = _coefficients(tally, x, alpha, slope=None)
    return Regressions(intercept, slope, joint_intercept)


def _has_estimate(x: Array, ones: Array, zeros: Array, slope: float | None) -> bool:
    has_both = min(ones.sum(), zeros.sum()) > _LEAST_WEIGHT
    return bool(has_both and (slope is not None or outcomes_overlap(x, ones, zeros)))


def _coefficients(
    tally: Tally, x: Array, alpha: float, slope: float | None
) -> tuple[Estimate, Estimate]:
    """Return the intercept and the slope, with Wald's limits, or for units the jackknife's."""
    line = fit_logit_line(x, tally.ones, tally.zeros, slope)
    if (entries := tally.by_unit) is None:
        return (
            normal_limits(line.intercept, line.intercept_error, alpha),
            normal_limits(line.slope, line.slope_error, alpha),
        )
    without_each = _refitted if entries.n_units <= MOST_REFITTED else _after_one_step
    intercepts, slopes = without_each(line, x[entries.cell], entries, slope)
    return (
        jackknife_limits(line.intercept, intercepts, alpha),
        jackknife_limits(line.slope, slopes, alpha),
    )


def _refitted(
    line: LogitLine, x: Array, entries: UnitTally, slope: float | None
) -> tuple[Array, Array]:
    """Return the intercept and the slope without each unit; NaN where they have no estimate."""
    intercepts, slopes = np.full((2, entries.n_units), np.nan)
    for unit in range(entries.n_units):
        kept = entries.unit != unit
        others = x[kept], entries.ones[kept], entries.zeros[kept]
        if _has_estimate(*others, slope):
            refit = fit_logit_line(*others, slope, start=line)
            intercepts[unit], slopes[unit] = refit.intercept, refit.slope
    return intercepts, slopes


def _after_one_step(
    line: LogitLine, x: Array, entries: UnitTally, slope: float | None
) -> tuple[Array, Array]:
    """Return the intercept and the slope after one Newton step from `line`, without each unit.

    The step is a weighted least-squares fit, so it needs only sums over the other units. That
    takes one pass for all the units together.
    """
    residuals, weights = residuals_and_information(line.log_odds(x), entries.ones, entries.zeros)
    offsets = x - line.centre

    def others(amounts: Array) -> Array:
        return totals_without_each(amounts, entries.unit)

    with np.errstate(divide="ignore", invalid="ignore"):  # the other units may say nothing
        weight, residual = others(weights), others(residuals)
        mean_offset = others(weights * offsets) / weight
        slope_step = np.zeros(entries.n_units)
        if slope is None:
            spread = others(weights * offsets**2) - weight * mean_offset**2
            slope_step = (others(residuals * offsets) - residual * mean_offset) / spread
        level_step = residual / weight - slope_step * mean_offset
        intercepts = line.intercept + level_step - slope_step * line.centre
    # One step would hide that an estimate runs off to infinity, so that is checked by itself.
    for unit in _units_at_the_ends(entries):
        kept = entries.unit != unit
        if not _has_estimate(x[kept], entries.ones[kept], entries.zeros[kept], slope):
            intercepts[unit] = slope_step[unit] = np.nan
    return intercepts, line.slope + slope_step


def _units_at_the_ends(entries: UnitTally) -> set[int]:
    """Return the units of the lowest and the highest one and zero.

    Whether the outcomes overlap depends on those four alone.
    """
    ends = (np.flatnonzero(amounts)[[0, -1]] for amounts in (entries.ones, entries.zeros))
    return {int(unit) for places in ends for unit in entries.unit[places]}
