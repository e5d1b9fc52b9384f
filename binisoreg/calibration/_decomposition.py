"""Split a proper score into miscalibration, discrimination and uncertainty."""

from typing import Any, NamedTuple

import numpy as np

from binisoreg._base.typing import Array, ColumnLike
from binisoreg._input.options import check_choice
from binisoreg._input.sample import Sample
from binisoreg._regression.fit import Fit
from binisoreg._regression.isotonic import isotonic_of
from binisoreg.calibration._labels import rates, read_labels_and_forecasts, shares

SCORES = ("brier", "log")


class Decomposition(NamedTuple):
    """A mean score, equal to ``miscalibration - discrimination + uncertainty``.

    Attributes
    ----------
    score : float
        The mean score of the forecasts. Lower is better.
    miscalibration : float
        How much of it isotonic recalibration removes.
    discrimination : float
        How far the recalibrated forecasts beat the constant one.
    uncertainty : float
        The score of the best constant forecast, which depends on the outcomes alone.
    """

    score: float
    miscalibration: float
    discrimination: float
    uncertainty: float


def decompose(
    y: ColumnLike,
    p: ColumnLike,
    *,
    score: str = "brier",
    weights: ColumnLike = None,
    trials: ColumnLike = None,
    data: Any = None,
    positive: Any = None,
    missing: str = "raise",
) -> Decomposition:
    """Split the mean score of the forecasts `p` into three parts, with no bins to choose.

    This is the CORP decomposition [1]_. It compares the forecasts with their isotonic
    recalibration on the same rows, and that with the overall mean.

    Parameters
    ----------
    y : array_like or str
        Binary outcomes, or with `trials` counts of successes.
    p : array_like or str
        Forecasts of P(y = 1), from 0 to 1.
    score : {"brier", "log"}
        Squared error, or the negative natural logarithm of the probability given to the outcome.
        Nothing is clipped: one forecast of 0 or 1 that is wrong makes the log score and its
        miscalibration infinite.
    weights, trials, data, positive, missing
        As in `binisoreg.isotonic`.

    Returns
    -------
    Decomposition
        A named tuple of `score`, `miscalibration`, `discrimination` and `uncertainty`.

    References
    ----------
    .. [1] T. Dimitriadis, T. Gneiting and A. I. Jordan, PNAS, 2021.

    Examples
    --------
    >>> from binisoreg.calibration import decompose
    >>> decompose([0, 1], [0.25, 0.75])
    Decomposition(score=0.0625, miscalibration=0.0625, discrimination=0.25, uncertainty=0.25)
    """
    check_choice(score, "score", SCORES)
    sample = read_labels_and_forecasts(y, p, weights, trials, data, positive, missing)
    return split_score(sample, recalibrate(sample), score)


def recalibrate(sample: Sample) -> Fit:
    """Return the isotonic fit of the outcomes to the scores."""
    return isotonic_of(sample, increasing=True)


def split_score(sample: Sample, fit: Fit, score: str) -> Decomposition:
    """Decompose the score of `sample`, whose isotonic fit is `fit`."""
    given = _mean_score(score, *rates(sample))
    blocks = fit._model.blocks
    levels = blocks.value
    sizes = shares(blocks.column("w"))
    mean = np.average(levels, weights=sizes, keepdims=True)
    recalibrated = _mean_score(score, levels, levels, sizes)
    constant = _mean_score(score, mean, mean, np.ones(1))
    # Neither difference can be negative, except by rounding.
    return Decomposition(
        given, max(given - recalibrated, 0.0), max(constant - recalibrated, 0.0), constant
    )


def _mean_score(score: str, forecast: Array, observed: Array, weights: Array) -> float:
    """Return the mean score of forecasts that met the `observed` shares of ones."""
    from scipy.special import xlog1py, xlogy

    if score == "brier":
        losses = observed * (1 - forecast) ** 2 + (1 - observed) * forecast**2
    else:
        losses = np.abs(xlogy(observed, forecast) + xlog1py(1 - observed, -forecast))
    return float(np.average(losses, weights=shares(weights)))
