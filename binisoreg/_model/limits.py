"""Confidence limits for a non-decreasing rate, from counts at points that are in order."""

from typing import NamedTuple

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._model.band import lower_limits, upper_limits

_NEGLIGIBLE = 1e-10  # as a share of the level
_AT_ONCE = 8  # points ahead
_HALVINGS = 44  # of the range of the logit, which leaves about ten digits


class Limits(NamedTuple):
    """Confidence limits at some values of x."""

    x: Array
    lower: Array
    upper: Array
    alpha: float
    #: Whether they hold at all x at once. Between two values of x, such limits are the wider of
    #: their neighbours, and others are interpolated.
    simultaneous: bool


def pointwise_limits(ones: Array, sizes: Array, alpha: float) -> tuple[Array, Array]:
    """Return approximate limits at each point, as Oron and Flournoy (2017) give them."""
    lower = 1 - _upper((sizes - ones)[::-1], sizes[::-1], alpha / 2)[::-1]
    return lower, _upper(ones, sizes, alpha / 2)


def honest_limits(ones: Array, sizes: Array, alpha: float) -> tuple[Array, Array]:
    """Return limits that hold at all points at once, with probability at least 1 - `alpha`."""
    counts = ones.astype(np.float64), (sizes - ones).astype(np.float64)
    return lower_limits(*counts, alpha), upper_limits(*counts, alpha)


def _upper(ones: Array, sizes: Array, level: float) -> Array:
    """Return the tighter of Morris's and Wilson's upper limits, made monotone."""
    limits = np.minimum(_morris(ones, sizes, level), _wilson(ones, sizes, level))
    return np.minimum.accumulate(limits[::-1])[::-1]


def _wilson(ones: Array, sizes: Array, level: float) -> Array:
    from scipy.special import ndtri

    z = -ndtri(level)
    spread = z * np.sqrt(ones * (1 - ones / sizes) + z**2 / 4)
    return np.where(ones < sizes, (ones + z**2 / 2 + spread) / (sizes + z**2), 1.0)


def _morris(ones: Array, sizes: Array, level: float) -> Array:
    """Return for each point the rate at which `_chance_of_no_more` is `level` (Morris, 1988)."""
    from scipy.special import expit

    low, high = np.full(len(ones), -60.0), np.full(len(ones), 60.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_low = _chance_of_no_more(ones, sizes, expit(middle), level * _NEGLIGIBLE) > level
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return expit(high)


def _chance_of_no_more(ones: Array, sizes: Array, rates: Array, negligible: float) -> Array:
    """Return for each point the chance of a result that is no higher than the observed one.

    Results are ordered as words are in a dictionary: by the count of ones at that point; if those
    counts tie, by the count at the next point; and so on. Each point supposes that its own entry
    of `rates` holds there and at all points after it.
    """
    from scipy.special import betaincc

    count = len(ones)
    lower_so_far, tied_so_far = np.zeros(count), np.ones(count)
    # Beyond the last point there are no trials, so the counts there always tie.
    no_trials = np.zeros(_AT_ONCE, ones.dtype)
    ones, sizes = np.concatenate([ones, no_trials]), np.concatenate([sizes, no_trials])
    for ahead in range(0, count, _AT_ONCE):
        # Look further ahead only from the points where a tie so far is not yet negligible.
        unsettled = np.flatnonzero(tied_so_far[: count - ahead] > negligible)
        if not len(unsettled):
            break
        points = (unsettled + ahead)[:, None] + np.arange(_AT_ONCE)
        y, n, rate = ones[points], sizes[points], rates[unsettled, None].repeat(_AT_ONCE, axis=1)

        # The binomial chances of fewer than y ones, and of at most y.
        fewer, at_most = np.zeros(y.shape), np.ones(y.shape)
        some, not_all = y > 0, y < n
        fewer[some] = betaincc(y[some], (n - y + 1)[some], rate[some])
        at_most[not_all] = betaincc(y[not_all] + 1, (n - y)[not_all], rate[not_all])

        tied = np.column_stack([tied_so_far[unsettled], at_most - fewer]).cumprod(axis=1)
        lower_so_far[unsettled] += (tied[:, :-1] * fewer).sum(axis=1)
        tied_so_far[unsettled] = tied[:, -1]
    return lower_so_far + tied_so_far
