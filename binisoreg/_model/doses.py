"""Read a monotone curve, or its confidence limits, backwards: from a rate to a dose."""

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._level_sets.blocks import Blocks
from binisoreg._model.domains.line import interpolate
from binisoreg._model.limits import Limits

_WIDE_SPAN = 10  # the ratio of the greatest dose to the least that is positive


def dose_at(x: Array, heights: Array, targets: Array) -> Array:
    """Return where straight lines through the knots reach each target; NaN if nowhere."""
    x, heights = x[np.isfinite(x)].astype(np.float64), heights[np.isfinite(x)]
    changes = np.flatnonzero(np.diff(heights))
    if not len(changes):
        return np.full(len(targets), np.nan)
    sloping = slice(changes[0], changes[-1] + 2)
    x, heights = x[sloping], heights[sloping]
    if heights[0] > heights[-1]:
        x, heights = x[::-1], heights[::-1]
    reached = (heights[0] <= targets) & (targets <= heights[-1])
    return np.where(reached, interpolate(heights, heights, x, targets), np.nan)


def guaranteed_doses(band: Limits, increasing: bool, targets: Array) -> tuple[Array, Array]:
    """Return the last x at which the honest band is short of each target, and the first past it."""
    if np.any(band.lower > band.upper):
        raise ValueError(
            "There is no guaranteed interval: the sides of the honest band cross, so the data "
            "reject a curve that is monotone in this direction. See plot(band=True)."
        )
    leading, trailing, targets = _as_rising(band, increasing, targets)
    x = np.concatenate([[-np.inf], band.x, [np.inf]])
    lower = x[leading.searchsorted(targets, "left")]
    upper = x[trailing.searchsorted(targets, "right") + 1]
    return np.where(np.isnan(targets), np.nan, lower), np.where(np.isnan(targets), np.nan, upper)


def approximate_doses(
    limits: Limits, blocks: Blocks, heights: Array, increasing: bool, targets: Array
) -> tuple[Array, Array]:
    """Return where the pointwise limits at the knots reach each target.

    Nothing is extrapolated: an end is infinite unless its limit shows, at some knot, on which side
    of the target the true rate lies.
    """
    finite = np.isfinite(limits.x)
    x = limits.x[finite].astype(np.float64)
    unknown = np.isnan(targets)
    if not len(x):
        return np.where(unknown, np.nan, -np.inf), np.where(unknown, np.nan, np.inf)
    leading, trailing, targets = _as_rising(limits, increasing, targets)
    least, greatest = (blocks.column(end)[finite].astype(np.float64) for end in ("low", "high"))
    has_log = _has_log(least, greatest)
    jumps = np.abs(np.diff(heights[finite]))

    # A knot that pools several doses stands at their mean. Had the doses been logged, it would
    # stand further left, near their geometric mean. The lower end allows for that.
    leftmost = x.copy()
    geometric_means = np.sqrt(least[has_log]) * np.sqrt(greatest[has_log])
    leftmost[has_log] = geometric_means.clip(least[has_log], x[has_log])

    lower, upper = np.where(unknown, np.nan, -np.inf), np.where(unknown, np.nan, np.inf)
    leading, trailing = leading[finite], trailing[finite]

    # The lower end follows the last knot at which the leading limit is short of the target.
    knot = leading.searchsorted(targets, "left") - 1
    lower[(knot == len(x) - 1) & ~unknown] = x[-1]
    crosses = (knot >= 0) & (knot < len(x) - 1)
    left, right = knot[crosses], knot[crosses] + 1
    lower[crosses] = _crossings(
        targets[crosses], leading, leftmost, left, right, jumps[left], has_log[left]
    ).min(axis=0)

    # The upper end precedes the first knot at which the trailing limit is past the target.
    knot = trailing.searchsorted(targets, "right")
    upper[knot == 0] = x[0]
    crosses = (knot > 0) & (knot < len(x))
    left, right = knot[crosses] - 1, knot[crosses]
    upper[crosses] = _crossings(
        targets[crosses], trailing, x, right, left, jumps[left], has_log[left]
    ).max(axis=0)
    return lower, upper


def _as_rising(limits: Limits, increasing: bool, targets: Array) -> tuple[Array, Array, Array]:
    """Return the limit that reaches a target first, the other, and the targets, as if rising.

    Where the response falls, these are rates of no response.
    """
    if increasing:
        return limits.upper, limits.lower, targets
    return 1 - limits.lower, 1 - limits.upper, 1 - targets


def _has_log(least: Array, greatest: Array) -> Array:
    """Say which knots can be read on a log scale, from the `least` and `greatest` dose of each.

    Those are the knots of positive doses, and a control at 0 if the other doses span more than a
    factor of ten. The truth is then likely to follow the log dose, so it may do its rising
    anywhere between the control and the first dose, however near to 0.
    """
    doses = np.union1d(least, greatest)
    has_control = len(doses) > 2 and doses[0] == 0 and doses[-1] / _WIDE_SPAN > doses[1]
    return least >= 0 if has_control else least > 0


def _crossings(
    targets: Array,
    limit: Array,
    x: Array,
    outer: Array,
    inner: Array,
    jumps: Array,
    has_log: Array,
) -> Array:
    """Return five guesses, one to a row, at where `limit` crosses each target between two knots.

    The limit excludes the target at the knot `outer`, and does not at its neighbour `inner`. Its
    shape between them is unknown, so the caller takes the guess that is nearest to `outer`.
    """
    from scipy.special import logit

    # How far is it from the outer knot to the inner, as a share of the way, if the limit is
    # straight in probability, or in logit? A limit of 0 or 1 has an infinite logit, and tells
    # nothing of the way there: the crossing is then put at the outer knot.
    start, end = limit[outer], limit[inner]
    in_probability = (targets - start) / (end - start)
    with np.errstate(invalid="ignore"):
        in_logit = np.nan_to_num((logit(targets) - logit(start)) / (logit(end) - logit(start)))

    # Any smooth shape is a poor guess where the curve jumps far between two doses. So one more
    # guess falls short by the square of that jump, which is all the way for a jump from 0 to 1.
    cautious = in_probability * (1 - jumps**2)

    def along_dose(share: Array) -> Array:
        return (1 - share) * x[outer] + share * x[inner]

    def along_log_dose(share: Array) -> Array:
        doses = np.abs(x[outer]) ** (1 - share) * np.abs(x[inner]) ** share
        return np.where(has_log, doses, along_dose(share))

    guesses = [along_dose(share) for share in (in_probability, in_logit)]
    guesses += [along_log_dose(share) for share in (in_probability, in_logit, cautious)]
    # Rounding must not carry a guess beyond either knot.
    return np.clip(guesses, np.minimum(x[outer], x[inner]), np.maximum(x[outer], x[inner]))
