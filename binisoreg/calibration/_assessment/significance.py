"""Monte Carlo tests of calibration.

Three statistics look for different faults: the miscalibration of the isotonic fit, the cutoff
error, and the score statistic of the logistic regression. Each is computed for the observed
outcomes and for many samples from a calibrated forecast. A p-value is the observed one's rank.

For independent outcomes the samples are fresh draws from the forecasts, and the tests hold their
level at any sample size. For outcomes that come in units they are also flips of the units' errors,
and the tests are approximate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from binisoreg._base.kernels.resample import sum_up_draws
from binisoreg._base.typing import Array
from binisoreg.calibration._assessment.draws import Draws
from binisoreg.calibration._assessment.flips import Flips
from binisoreg.calibration._assessment.tally import Tally, UnitTally

_EPSILON = 2.0**-52

#: A statistic for the observed sample and then for each of the others, and its rounding error.
Statistic = tuple[Array, Array | float]


class PValues(NamedTuple):
    """The p-value of each statistic, and of the three together."""

    p_miscalibration: float = math.nan
    p_cutoff: float = math.nan
    p_score: float = math.nan
    p_value: float = math.nan


def samples_needed(tally: Tally, resamples: int) -> int:
    """Return the number of samples that `p_values` will count on its bar."""
    return resamples if tally.by_unit is None else 2 * resamples


def p_values(tally: Tally, resamples: int, seed: list[int], bar: Any) -> PValues:
    """Test whether the forecasts of a tally of counts are calibrated."""
    found = _ranks_of_observed(_statistics_of_draws(tally, resamples, seed, bar))
    if (entries := tally.by_unit) is not None:
        flipped = _ranks_of_observed(_statistics_of_flips(tally, entries, resamples, seed, bar))
        # With rare events most units have no event, so their errors are far from symmetric, and
        # flips alone reject too often. Hence both tests must reject. And no p-value is smaller
        # than the chance that all the signs agree.
        least = min(2.0 ** (1 - entries.n_units), 1.0)
        found = PValues(*(max(*pair, least) for pair in zip(found, flipped, strict=True)))
    return found._replace(p_value=0.0) if tally.impossible else found


def _ranks_of_observed(statistics: list[Statistic]) -> PValues:
    """Rank the observed sample by each statistic, and then by the best of its three ranks.

    If the forecasts are calibrated, the observed sample is exchangeable with the others. Every
    step treats them all alike, so its rank is uniform, or with ties larger.
    """
    ranks = [_at_least(*statistic) for statistic in statistics]
    best = np.minimum.reduce(ranks)
    overall = np.count_nonzero(best <= best[0])
    return PValues(*(int(rank) / len(best) for rank in (*(each[0] for each in ranks), overall)))


def _at_least(statistic: Array, rounding: Array | float) -> Array:
    """Count the samples that are as extreme as each, or within `rounding` of that."""
    return len(statistic) - np.sort(statistic).searchsorted(statistic - rounding)


def _statistics_of_draws(
    tally: Tally, resamples: int, seed: list[int], bar: Any
) -> list[Statistic]:
    """Return increasing functions of the three statistics, for fresh draws from the forecasts."""
    p = tally.forecast
    expected = tally.sizes * p
    variances = expected * (1 - p)
    covariate = _standard_logit(tally, variances)
    draws = Draws(tally.sizes, p)
    columns = np.append(0.0, expected.cumsum()), p, covariate

    def measure(samples: Array, out: Array) -> None:
        sum_up_draws(samples, draws.cell, draws.rows_before, columns, out)

    sums = np.empty((1 + resamples, 6))
    measure(draws.as_sample(tally.ones), sums[:1])
    draws.fill(sums[1:], measure, seed, bar)
    highest, lowest, events, of_forecasts, of_covariate, of_fits = sums.T

    # n times the miscalibration is this, plus the sum of p^2, which is the same in every sample.
    miscalibration = of_fits - 2 * of_forecasts
    # The constant and the covariate are uncorrelated, so the score statistic is a sum of squares.
    spread = math.sqrt(variances.sum()) or 1.0
    score = np.hypot(
        (events - expected.sum()) / spread, of_covariate - np.sum(expected * covariate)
    )

    # Statistics that are equal on paper, as for 2 and for 4 events where 3 are due, must tie.
    error, due = (len(draws.cell) + 8) * _EPSILON, 1 + expected.sum()
    return [
        (miscalibration, error * due),
        (highest - lowest, error * due),
        (score, error * (expected.sum() / spread + np.sum(expected * np.abs(covariate)) + score)),
    ]


def _statistics_of_flips(
    tally: Tally, entries: UnitTally, resamples: int, seed: list[int], bar: Any
) -> list[Statistic]:
    """Return increasing functions of the three statistics, for flips of the units' errors."""
    p = tally.forecast
    flips, scores = Flips(tally, p), _standard_scores(tally, entries)

    def measure(signs: Array, out: Array) -> None:
        errors = flips.errors(signs)
        for sample, errors_of_sample in enumerate(errors):
            # The fall in squared error from p to the fit, apart from a term that no flip changes.
            _, sizes, levels = flips.isotonic_fit(errors_of_sample)
            out[sample, 0] = np.sum(sizes * levels**2)
        out[:, 0] -= 2 * np.einsum("ij,j->i", errors, p)
        walks = errors.cumsum(axis=1, out=errors)
        out[:, 1] = walks.max(axis=1, initial=0) - walks.min(axis=1, initial=0)
        out[:, 2] = np.sum(np.einsum("ij,kj->ik", signs, scores) ** 2, axis=1)

    found = np.empty((1 + resamples, 3))
    measure(np.ones((1, entries.n_units)), found[:1])
    flips.fill(found[1:], measure, seed, bar)

    # With few units the observed signs come up again and again, and must tie with themselves.
    error = (len(entries.cell) + 8) * _EPSILON
    scale = np.sum(tally.sizes * p) + tally.ones.sum()
    return [
        (found[:, 0], error * scale),
        (found[:, 1], error * scale),
        (found[:, 2], error * entries.n_units),
    ]


def _standard_scores(tally: Tally, entries: UnitTally) -> Array:
    """Return the units' scores for the intercept and the slope, made uncorrelated and of length 1.

    A unit's scores are its sums of y - p and of (y - p) logit p. Their variance is estimated from
    those sums, which no flip changes. So in these terms the score statistic of a flip is the sum
    of the squares of its two totals.
    """
    p = tally.forecast
    covariate = _standard_logit(tally, tally.sizes * p * (1 - p))
    residuals = entries.residuals(p)
    scores = [entries.totals(residuals), entries.totals(residuals * covariate[entries.cell])]
    scaled = [score / (np.abs(score).max() or 1.0) for score in scores]
    _, lengths, directions = np.linalg.svd(scaled, full_matrices=False)
    return directions[lengths > 1e-8 * lengths[0]]  # a constant forecast leaves only one


def _standard_logit(tally: Tally, variances: Array) -> Array:
    """Return logit p, centred and scaled so that its sum with y - p has variance 1; or zeros."""
    from scipy.special import logit

    covariate, inner = np.zeros(len(variances)), tally.uncertain
    x = logit(tally.forecast[inner])
    if len(x) and x[0] < x[-1]:
        x -= x[variances[inner].argmax()]  # exact for close values, unlike the next step
        x -= np.average(x, weights=variances[inner])
        covariate[inner] = x / (math.sqrt(np.sum(variances[inner] * x**2)) or 1.0)
    return covariate
