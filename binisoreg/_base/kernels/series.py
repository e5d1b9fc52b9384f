"""Fit many short series in one call, so that none of them pays for a call from Python.

The fit is the slope of the lower convex hull of the points (weight so far, weighted sum so far);
see Barlow, Bartholomew, Bremner and Brunk (1972). The hull is found in floats, and is accepted only
where rounding cannot have changed it. It then has the blocks that pooling adjacent violators gives.
"""

import numpy as np

from binisoreg._base.kernels.jit import helper, kernel, signed, unsigned
from binisoreg._base.kernels.means import mean_runs, mend_means, weight_at
from binisoreg._base.kernels.pava import pool_violators
from binisoreg._base.kernels.scans import fill_runs
from binisoreg._base.typing import Array

_EPSILON = 2.0**-52
_LARGE = 2.0**200  # no product of values and weights below this can overflow
_HEAVY = 2.0**53  # a count beyond this was rounded as it became a float
_TINY = 2.0**-800  # more than underflow can take from a sum
_WORTH_PEELING = 12  # points


@helper
def _accumulate(y: Array, w: Array | None, sign: float, weights: Array, sums: Array) -> float:
    """Write the points; return the largest size of a value, or NaN for a row that is not usual."""
    weight = total = largest = 0.0
    weights[0] = sums[0] = 0.0
    usual = 0
    for i in range(len(y)):
        weight += weight_at(w, i)
        total += sign * weight_at(w, i) * y[i]
        weights[unsigned(i + 1)], sums[unsigned(i + 1)] = weight, total
        largest = max(largest, abs(y[i]))
        usual += (weight_at(w, i) > 1 / _LARGE) & (weight_at(w, i) < _HEAVY)
    return largest if usual == len(y) and largest < _LARGE and total == total else np.nan


@helper
def _are_whole(y: Array, w: Array | None) -> bool:
    if y[0] != np.floor(y[0]):  # which spares most real values the loop
        return False
    whole = 0
    for i in range(len(y)):
        whole += (y[i] == np.floor(y[i])) & (weight_at(w, i) == np.floor(weight_at(w, i)))
    return whole == len(y)


@helper
def _peel(weights: Array, sums: Array, points: Array, last: int) -> int:
    """Drop the `points` that are not below the chord of their neighbours, and return the last."""
    kept, point = unsigned(1), unsigned(points[1])
    run, rise = weights[point], sums[point]
    for i in range(2, last + 1):
        after = unsigned(points[unsigned(i)])
        next_run, next_rise = weights[after] - weights[point], sums[after] - sums[point]
        points[kept] = point
        kept += unsigned(rise * next_run < next_rise * run)
        point, run, rise = after, next_run, next_rise
    points[kept] = point
    return signed(kept)


@helper
def _find_hull(weights: Array, sums: Array, points: Array) -> int:
    """Write the places of the vertices into `points`, and return the number of blocks."""
    last = len(points) - 1
    for i in range(len(points)):
        points[i] = i
    # Peeling drops about half of the points at a time, with no branch for the processor to guess.
    while last > _WORTH_PEELING:
        earlier, last = last, _peel(weights, sums, points, last)
        if 8 * last > 7 * earlier:
            break
    # The rest are taken in turn. Each removes the vertices that are not below the edge to it.
    top = 0
    for i in range(1, last + 1):
        new = points[i]
        while top:
            start, vertex = points[top - 1], points[top]
            run, rise = weights[vertex] - weights[start], sums[vertex] - sums[start]
            if rise * (weights[new] - weights[vertex]) < (sums[new] - sums[vertex]) * run:
                break
            top -= 1
        top += 1
        points[top] = new
    return top


@helper
def _is_certain(weights: Array, sums: Array, vertices: Array, margin: float) -> bool:
    """Say whether the hull bends at each vertex, and passes below all else, by over `margin`."""
    clear, earlier_level, earlier_run = 0, 0.0, 0.0
    for block in range(len(vertices) - 1):
        start, stop = vertices[block], vertices[block + 1]
        run = weights[stop] - weights[start]
        level = (sums[stop] - sums[start]) / run
        if block:
            clear += (level - earlier_level) * min(run, earlier_run) > margin
        for i in range(unsigned(start + 1), unsigned(stop)):
            clear += (sums[i] - sums[start]) - level * (weights[i] - weights[start]) > margin
        earlier_level, earlier_run = level, run
    return clear == len(sums) - 2  # every point but the two ends


@helper
def _average(y: Array, w: Array | None, sign: float, stops: Array, levels: Array) -> bool:
    """Write the mean of each block, to the last digit; say whether they are in order."""
    if mean_runs(y, w, 0, stops, levels):
        mend_means(y, w, stops, levels)
    in_order = 0
    for block in range(1, len(stops)):
        in_order += sign * levels[block - 1] <= sign * levels[block]
    return in_order == len(stops) - 1


@helper
def _fit(y: Array, w: Array | None, sign: float, spare: tuple[Array, Array, Array, Array]) -> bool:
    """Replace one series by its fit; or leave it as it is, and return False."""
    weights, sums, levels, points = spare
    largest = _accumulate(y, w, sign, weights, sums)
    if largest != largest:
        return False
    blocks = _find_hull(weights, sums, points)
    stops = points[1 : blocks + 1]

    # This is well above the rounding error in the height of any point.
    margin = 16 * _EPSILON * len(y) * weights[-1] * largest + _TINY
    if margin * weights[-1] < 1 and _are_whole(y, w):
        # Small whole numbers, such as 0/1 labels: every sum and product so far was exact.
        for block in range(blocks):
            start, stop = points[block], points[block + 1]
            levels[block] = sign * (sums[stop] - sums[start]) / (weights[stop] - weights[start])
    else:
        if not _is_certain(weights, sums, points[: blocks + 1], margin):
            if _are_whole(y, w):  # These may be counts, which must be compared as integers.
                return False
            # There is a near tie. It is decided as in any other fit, by the plain algorithm.
            rising = sums[1:]
            for i in range(len(y)):
                rising[i] = sign * y[i]
            stops = points[: pool_violators(rising, w, levels, weights, points)]
        if not _average(y, w, sign, stops, levels):
            return False
    for block in range(len(stops)):
        levels[block] += 0.0  # -0.0 + 0.0 is 0.0
    fill_runs(levels, stops, 0, 0, y)
    return True


@kernel
def fit_series(y: Array, w: Array | None, length: int, sign: float) -> int:
    """Replace series, which lie end to end in `y`, by their fits; return how many rows were fitted.

    `sign` is 1 for increasing fits, and -1 for decreasing ones. `w` has a weight for each row of
    `y`, or of one series. The work stops before the first series that needs more care: one with a
    value or a weight that is extreme or not valid, or with a violation that rounding has hidden.
    """
    points = np.empty(length + 1, np.int64)
    spare = np.empty(length + 1), np.empty(length + 1), np.empty(length), points
    for start in range(0, len(y), length):
        if w is None:
            is_fitted = _fit(y[start : start + length], None, sign, spare)
        else:
            first = start % len(w)
            is_fitted = _fit(y[start : start + length], w[first : first + length], sign, spare)
        if not is_fitted:
            return start
    return len(y)
