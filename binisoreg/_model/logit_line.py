"""Logistic regression on one predictor, by maximum likelihood: a straight line in the log odds.

Every logistic fit in the package goes through `fit_logit_line`. It is Newton's method, which for
this model is the iteratively reweighted least squares of R's ``glm`` (McCullagh and Nelder, 1989,
section 4.4). Unlike ``glm`` it shortens any step that would lower the likelihood. The
log-likelihood is concave, so the method then finds the estimate whenever there is one. Plain steps
overshoot on most risk scales that have a small group at high risk.
"""

import math
from typing import NamedTuple

import numpy as np

from binisoreg._base.typing import Array

_MOST_STEPS = 200
_MOST_HALVINGS = 60
_SETTLED = 1e-9  # a step that moves the log odds by less is the last; the next would be rounding
_ROUNDING = 1e-13  # of the log-likelihood


class LogitLine(NamedTuple):
    """The log odds ``level + slope * (x - centre)``, with Wald's standard errors.

    The centre is the x at which the data say most. There the errors of the level and of the slope
    are uncorrelated, and no digits are lost if the values of x lie close together.
    """

    centre: float
    level: float
    slope: float
    level_error: float = math.nan
    slope_error: float = math.nan

    @property
    def intercept(self) -> float:
        """The log odds at x = 0."""
        return self.level - self.slope * self.centre

    @property
    def intercept_error(self) -> float:
        """The standard error of `intercept`."""
        return math.hypot(self.level_error, self.centre * self.slope_error)

    def log_odds(self, x: Array) -> Array:
        """Return the line's height at each x."""
        return self.level + self.slope * (x - self.centre)


def outcomes_overlap(x: Array, ones: Array, zeros: Array) -> bool:
    """Say whether no threshold on x separates the ones from the zeros.

    That is exactly when the slope has a finite estimate (Silvapulle, 1981).
    """
    at_ones, at_zeros = x[ones > 0], x[zeros > 0]
    if not (len(at_ones) and len(at_zeros)):
        return False
    return bool(at_ones.min() < at_zeros.max() and at_zeros.min() < at_ones.max())


def fit_logit_line(
    x: Array, ones: Array, zeros: Array, slope: float | None = None, start: LogitLine | None = None
) -> LogitLine:
    """Fit the line to the counts or weights of `ones` and `zeros` at each x, or only its level.

    The estimate must exist: both outcomes must occur, and unless the `slope` is given they must
    overlap. A line that is known to be near the answer may serve as the `start`.
    """
    if start is None:
        overall = math.log(ones.sum()) - math.log(zeros.sum())
        start = LogitLine(float(np.average(x, weights=ones + zeros)), overall, slope or 0.0)
    line, likelihood = start, _log_likelihood(start.log_odds(x), ones, zeros)
    for _ in range(_MOST_STEPS):
        line, level_step, slope_step = _newton_step(line, x, ones, zeros, slope is None)
        log_odds = line.log_odds(x)
        change = level_step + slope_step * (x - line.centre)
        relative_change = float(np.max(np.abs(change) / (1 + np.abs(log_odds))))
        if not relative_change > _SETTLED:
            return line._replace(level=line.level + level_step, slope=line.slope + slope_step)

        # Where all the odds are long, the likelihood is nearly straight and Newton's step is
        # enormous. So cut it to the scale of the line, and then halve it until it does no harm.
        share = min(1.0, 10 / relative_change)
        for _ in range(_MOST_HALVINGS):
            tried = _log_likelihood(log_odds + share * change, ones, zeros)
            if tried >= likelihood - _ROUNDING * abs(likelihood):
                break
            share /= 2
        likelihood = tried
        line = line._replace(
            level=line.level + share * level_step, slope=line.slope + share * slope_step
        )
    # The likelihood is so flat that rounding decides each step.
    return line


def residuals_and_information(log_odds: Array, ones: Array, zeros: Array) -> tuple[Array, Array]:
    """Return the ones less their expected number at each point, and the variance of that."""
    from scipy.special import expit

    # Each chance is computed by itself, since 1 less the other would lose its digits at long odds.
    of_one, of_zero = expit(log_odds), expit(-log_odds)
    return ones * of_zero - zeros * of_one, (ones + zeros) * of_one * of_zero


def _newton_step(
    line: LogitLine, x: Array, ones: Array, zeros: Array, slope_is_free: bool
) -> tuple[LogitLine, float, float]:
    """Return `line` about its own centre, with its errors; and the steps of its level and slope.

    About that centre the two equations of weighted least squares separate.
    """
    residuals, information = residuals_and_information(line.log_odds(x), ones, zeros)
    of_level = max(float(information.sum()), 1e-300)
    centre = line.centre + float(np.sum(information * (x - line.centre))) / of_level
    level = line.level + line.slope * (centre - line.centre)
    slope_step = slope_error = 0.0
    if slope_is_free:
        of_slope = max(float(np.sum(information * (x - centre) ** 2)), 1e-300)
        slope_step = float(np.sum(residuals * (x - centre))) / of_slope
        slope_error = 1 / math.sqrt(of_slope)
    centred = LogitLine(centre, level, line.slope, 1 / math.sqrt(of_level), slope_error)
    return centred, float(residuals.sum()) / of_level, slope_step


def _log_likelihood(log_odds: Array, ones: Array, zeros: Array) -> float:
    # The log of the likelier outcome's chance; that of the other is lower by the log odds.
    of_likelier = -np.log1p(np.exp(-np.abs(log_odds)))
    unlikelier = np.where(log_odds > 0, zeros, ones)
    return float(np.sum((ones + zeros) * of_likelier - unlikelier * np.abs(log_odds)))
