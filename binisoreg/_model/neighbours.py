"""Notice rows that were passed as independent, though neighbours have correlated errors.

A file of patients is usually sorted by centre or by family, and a file of days by date. So if the
rows depend on each other, it often shows in the order in which they came.
"""

import math
from collections.abc import Collection

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.sample import Sample
from binisoreg._model.model import Model

_REACHES = (1, 4, 16, 64)  # in rows: from twins to large centres
_CLEAR = 3.5  # standard errors
_HARMFUL = 1.2  # times the variance that the total error would have with independent rows
_FEWEST_ROWS = 30


def fit_has_correlated_errors(model: Model, sample: Sample) -> bool:
    """Say whether the errors of a `model` on the rows of a `sample` are clearly correlated."""
    cells, keys = sample.cells, [sample.of_active(key) for key in sample.keys]
    forecast = model.predict(keys, "nearest", sample.precision)
    sizes = np.ones(len(forecast)) if cells.w is None else cells.w
    return errors_are_correlated(cells.y - sizes * forecast, keys[0], cells.means(), keys)


def errors_are_correlated(
    errors: Array, score: Array, outcome: Array, others: Collection[Array]
) -> bool:
    """Say whether the `errors` of a fit to some rows are clearly correlated in their order.

    Sorting the rows also makes neighbours alike, without making them dependent. So nothing is
    said of rows that are sorted by the score, by the outcome, or by any of the `others`.
    """
    if len(errors) < _FEWEST_ROWS or any(map(_is_sorted, (score, outcome, *others))):
        return False
    if _is_written_out(score, outcome):
        starts = np.flatnonzero(np.append(True, score[1:] != score[:-1]))
        errors = np.add.reduceat(errors, starts)
    errors = errors - errors.mean()
    return any(_is_clear_within(reach, errors) for reach in _REACHES)


def _is_sorted(values: Array) -> bool:
    rises, falls = np.any(values[1:] > values[:-1]), np.any(values[1:] < values[:-1])
    return bool(rises != falls)


def _is_written_out(forecast: Array, rates: Array) -> bool:
    """Say whether each run of one forecast has all its ones first, or each has its zeros first.

    A table of counts looks so once it has been written out as rows.
    """
    changes = np.diff(rates)[forecast[1:] == forecast[:-1]]
    return bool(np.any(changes > 0) != np.any(changes < 0))


def _is_clear_within(reach: int, errors: Array) -> bool:
    """Test whether each error goes with the sum of the `reach` errors before it.

    For independent rows the products have mean zero and are uncorrelated, so their sum, over the
    root of their sum of squares, is about standard normal.
    """
    before = np.append(0.0, errors.cumsum())[:-1]
    recent = before - np.append(np.zeros(reach), before)[: len(errors)]
    products = errors * recent
    total = products.sum()
    # A rare event may have no neighbour to show how large a product can be. So the variance is at
    # least what it would be with the rows in a random order.
    variance = max(np.sum(products**2), reach * np.sum(errors**2) ** 2 / len(errors))
    is_significant = total > _CLEAR * math.sqrt(variance)
    return bool(is_significant and 2 * total > (_HARMFUL - 1) * np.sum(errors**2))
