"""Assess forecasts in one call."""

from typing import Any

from binisoreg._base.typing import ColumnLike
from binisoreg._input.options import check_count, check_error_rate
from binisoreg._model.resampling import seed_from
from binisoreg.calibration._assessment.report import Assessment
from binisoreg.calibration._assessment.study import read_study
from binisoreg.calibration._units import PERIODS

_MOST_RESAMPLES = 10**6


def assess(
    y: ColumnLike,
    p: Any,
    *,
    by: ColumnLike = None,
    cluster: ColumnLike = None,
    time: ColumnLike = None,
    periods: int = PERIODS,
    resamples: int = 999,
    alpha: float = 0.05,
    rng: Any = 0,
    weights: ColumnLike = None,
    frequency_weights: bool | None = None,
    trials: ColumnLike = None,
    data: Any = None,
    positive: Any = None,
    missing: str = "raise",
) -> Assessment:
    """Measure and test the calibration of one or several forecasts, and compare them.

    The tests keep the forecasts and draw the outcomes afresh from them. So they hold their level
    at any sample size, provided that the outcomes are independent given the forecasts, and that
    the forecasts were not fitted to these outcomes. For rows that depend on each other, pass
    `cluster` or `time`: the tests and the limits then allow for that, and are approximate.

    Parameters
    ----------
    y : array_like or str
        Binary outcomes, or with `trials` counts of successes.
    p : array_like, str, list of str, or table
        Forecasts of P(y = 1), from 0 to 1: one column, or several for the same rows.
    by : array_like or str, optional
        A label for each row. Each group is assessed as if it had been passed alone.
    cluster : array_like or str, optional
        A label for the rows that belong together, such as a centre, a family or a patient. The
        question is then whether the forecast is calibrated over the population of such clusters,
        where `by` asks it of each one. A test needs at least six clusters.
    time : array_like or str, optional
        When each row was: numbers, dates, or text that spells dates. Rows may share a time.
    periods : int, default 10
        With `time`, the number of consecutive stretches of about equal size that are taken to be
        independent. Each should be much longer than the memory of the errors.
    resamples : int, default 999
        The number of draws, up to 10^6. The p-values are multiples of ``1 / (resamples + 1)``.
    alpha : float, default 0.05
        The significance level of the verdicts. The intervals and the bands have level 1 - alpha.
    rng : int, numpy.random.Generator or None, default 0
        The seed of the draws. No result depends on the order of the rows or on the threads.
    weights : array_like or str, optional
        A weight for each row. Counts of independent rows act as those rows written out. Other
        weights give estimates and limits, for which each row is a unit, but no tests.
    frequency_weights : bool, optional
        Whether the weights are such counts. By default they are if all are whole numbers, so
        pass False for whole survey, class or bootstrap weights.
    trials, data, positive, missing
        As in `binisoreg.isotonic`. A row that is dropped for one forecast is dropped for all.

    Returns
    -------
    Assessment
        Print it, or use its ``table`` and its ``plot``.

    Notes
    -----
    The table has the following columns. Where one is NaN, the report's ``notes`` say why.

    - `n`, `events`, and `n_certain`, the number of forecasts of exactly 0 or 1. With `cluster`
      or `time`, `n_units` counts the clusters or the periods.
    - `observed_expected`: the events over the sum of the forecasts, with limits on the log scale.
    - `auc`, in which ties count one half, with DeLong's limits.
    - `brier`, with Student's limits; and `miscalibration`, `discrimination` and `uncertainty`, as
      in `decompose`.
    - `slope` and `joint_intercept`, of the logistic regression on logit p; and `intercept`, with
      the slope fixed at 1. They leave out forecasts of 0 or 1. Each has Wald's limits, as
      `slope_lower`, `slope_upper` and so on. Those of `intercept` assume that the slope is 1.
    - `ici`: the mean distance from p to R's ``lowess(p, y, iter = 0)``.
    - `spiegelhalter_z`, which is about standard normal for calibrated forecasts.
    - `cutoff_error`: the largest absolute sum of y - p over an interval of p, divided by n.
    - `p_miscalibration`, `p_cutoff` and `p_score`: p-values for the miscalibration, the cutoff
      error, and the score statistic for intercept 0 and slope 1.
    - `p_value`, for the three together; 0 if a forecast of 0 or 1 proved wrong.
    - With several forecasts, `brier_difference` and `auc_difference` from the first, with the
      paired limits of Student and of DeLong.

    With clusters, periods or weights that are not counts, all limits are the jackknife's instead,
    from leaving out one unit at a time.

    Examples
    --------
    >>> import numpy as np
    >>> from binisoreg.calibration import assess
    >>> rng = np.random.default_rng(1)
    >>> risk = rng.beta(2, 4, 300)
    >>> y = rng.random(300) < risk
    >>> report = assess(y, {"true": risk, "doubled odds": 2 * risk / (1 + risk)})
    >>> (report.table["p_value"] <= 0.05).to_dict()
    {'true': False, 'doubled odds': True}
    """
    resamples = check_count(resamples, "resamples", _MOST_RESAMPLES)
    alpha, seed = check_error_rate(alpha, "alpha"), seed_from(rng)
    study = read_study(
        y,
        p,
        by=by,
        cluster=cluster,
        time=time,
        periods=periods,
        weights=weights,
        trials=trials,
        data=data,
        positive=positive,
        missing=missing,
        frequency_weights=frequency_weights,
    )
    return Assessment(study, resamples, alpha, seed)
