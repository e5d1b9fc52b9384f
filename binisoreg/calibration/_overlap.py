"""Notice training rows among rows that are said to be held out.

Fresh rows may equal training rows by chance, above all if x has few values. So each check asks how
likely the likeness would be if both sets were a random split of one sample.
"""

import math

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._model.domains.line import Line
from binisoreg._model.domains.product import Product
from binisoreg._regression.fit import Fit
from binisoreg.calibration._ece import gaps_by_value

_UNLIKELY_COPY = 1e-3
_UNLIKELY_OVERLAP = 1e-6
_FEWEST_LANDMARKS = 10
_ROUNDING = 1e-12


def refuse_training_rows(fit: Fit, keys: list[Array], labels: Array, forecast: Array) -> None:
    """Raise a ValueError if the rows, whose predictors are `keys`, were evidently in the fit."""
    evidence = _compare_rows(fit, keys, labels) if fit.has_training else None
    if evidence := evidence or _compare_totals(fit, keys, labels, forecast):
        raise ValueError(
            "y and x must be rows that the fit has never seen, got what look like its training "
            f"rows: {evidence}. Use ece_bound for those, or let certify split the rows. If the "
            "outcomes really are new, pass fresh=True."
        )


def _compare_rows(fit: Fit, keys: list[Array], labels: Array) -> str | None:
    sample = fit._rows()
    shares = sample.cells.means()
    trained = [sample.of_active(key) for key in fit._training_keys()]
    points = _numbered([np.append(old, new) for old, new in zip(trained, keys, strict=True)])
    old, new = points[: len(shares)], points[len(shares) :]
    if new.min() > old.max():  # no x is in both
        return None
    if len(old) == len(new) and _is_a_copy(_numbered([points, np.append(shares, labels)])):
        return "they are the same rows"
    if shared := _count_shared(old, shares, new, labels, fit.mean_squared_error):
        return f"{shared:,} of them have the x and the label of one"
    return None


def _numbered(columns: list[Array]) -> Array:
    """Number the distinct rows of some columns from 0, in the order in which they first come."""
    import pandas as pd

    numbers = pd.factorize(columns[0])[0]
    for column in columns[1:]:
        codes, distinct = pd.factorize(column)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def _is_a_copy(rows: Array) -> bool:
    """Say whether the two halves of `rows` are equal, and would hardly be so by chance."""
    from scipy.special import gammaln

    old, new = np.split(rows, 2)
    counts, n = np.bincount(old), len(old)
    if not np.array_equal(counts, np.bincount(new)):
        return False
    log_chance = np.sum(gammaln(2 * counts + 1) - 2 * gammaln(counts + 1))
    log_chance -= gammaln(2 * n + 1) - 2 * gammaln(n + 1)
    if np.array_equal(old, new):  # in the same order, too
        log_chance += gammaln(counts + 1).sum() - gammaln(n + 1)
    return bool(log_chance < math.log(_UNLIKELY_COPY))


def _count_shared(old: Array, shares: Array, new: Array, labels: Array, brier: float) -> int:
    """Count the values of x that occur once in each set, if chance does not explain them."""
    from scipy.special import bdtrc

    size = max(old.max(), new.max()) + 1
    in_old, in_new = np.bincount(old, minlength=size), np.bincount(new, minlength=size)
    shared = (in_old == 1) & (in_new == 1)
    same_label = np.bincount(old, shares, size) == np.bincount(new, labels, size)
    agreeing, differing = int(np.sum(shared & same_label)), int(np.sum(shared & ~same_label))
    # Of the values that occur twice, a random split would put these shares into one set each.
    n, m = len(old), len(new)
    parted = 2 * n * m / ((n + m) * (n + m - 1))
    chance = bdtrc(agreeing - 1, int(np.sum(in_old + in_new == 2)), parted)
    # Fresh outcomes at planned values of x are shared in this way too, but their labels differ.
    # Two outcomes at one x differ with a chance of twice the Brier score, which for rare events is
    # small. So copies must differ seldom, and also far less often than that.
    copied = differing <= min(agreeing / 50, 2 * brier * (agreeing + differing) / 5)
    return agreeing if agreeing and copied and chance < _UNLIKELY_OVERLAP else 0


def _compare_totals(fit: Fit, keys: list[Array], labels: Array, forecast: Array) -> str | None:
    """Compare the rows with what even a loaded fit knows of its own."""
    if len(labels) != fit.n:
        return None
    if len(np.unique(forecast)) != fit.n_levels:
        return None
    if fit.weighted:  # only its levels of 0 and 1 are the plain means of their rows
        certain = (forecast == 0) | (forecast == 1)
        forecast, labels = forecast[certain], labels[certain]
    gaps, _ = gaps_by_value(forecast, labels, np.ones(len(labels)))
    # Means of labels are exact, but those of real outcomes depend on the order of the sum.
    if np.any(np.abs(gaps) > (0 if fit.binary else _ROUNDING)) or 2 * len(labels) < fit.n:
        return None
    # Fresh rows can match a few levels by chance, or levels of 0 and 1, but hardly more.
    landmarks = _landmarks(fit)
    found = all(np.isin(known, key).all() for known, key in zip(landmarks, keys, strict=False))
    many_landmarks = max(map(len, landmarks), default=0) >= _FEWEST_LANDMARKS
    if (len(gaps) >= 5 and len(labels) >= 50) or (many_landmarks and found):
        return "they are as many, and match every level exactly"
    return None


def _landmarks(fit: Fit) -> tuple[Array, ...]:
    """Return, for each predictor, the training values that the model keeps."""
    domain, blocks = fit._model.domain, fit._model.blocks
    if isinstance(domain, Line):
        return (np.union1d(blocks.column("low"), blocks.column("high")),)
    return domain.ticks if isinstance(domain, Product) else ()
