"""Isotonic regression of real values: pool adjacent violators, and skip the rows that cannot count.

No sum here runs across blocks, so a huge value in one block costs the others no digits.
"""

import numpy as np

from binisoreg._base.kernels.intrinsics import add_in_any_order
from binisoreg._base.kernels.jit import helper, kernel, signed, unsigned
from binisoreg._base.kernels.means import weight_at
from binisoreg._base.typing import Array

CHUNK = 128
_EPSILON = 2.0**-52
_LIGHT = 2.0**-200  # with a weight below this, w·y might underflow


@helper
def _pool(high: float, high_weight: float, low: float, low_weight: float) -> float:
    """Return the weighted mean of `high` ≥ `low`, in a form that is safe at any scale."""
    if high == low:
        return high
    total = high_weight + low_weight
    mean = high * (high_weight / total) + low * (low_weight / total)
    return min(max(mean, low), high)


@kernel
def pool_violators(y: Array, w: Array | None, means: Array, weights: Array, stops: Array) -> int:
    """Write where each block stops, and return the number of blocks.

    `means` and `weights` are scratch. The last block is kept in local variables, and the others
    on those stacks.
    """
    top, one = unsigned(0), unsigned(1)
    mean, weight = y[0], weight_at(w, 0)
    for i in range(one, unsigned(len(y))):
        if y[i] > mean:
            means[top], stops[top] = mean, i
            if w is not None:
                weights[top] = weight
            top += one
            mean, weight = y[i], weight_at(w, i)
            continue
        mean = _pool(mean, weight, y[i], weight_at(w, i))
        weight += weight_at(w, i)
        while top and means[top - one] >= mean:
            top -= one
            if w is None:
                earlier = float(stops[top] - (stops[top - one] if top else 0))
            else:
                earlier = weights[top]
            mean = _pool(means[top], earlier, mean, weight)
            weight += earlier
    stops[top] = len(y)
    return signed(top) + 1


@kernel(steps=lambda *_: np.inf)  # always compiled, since it adds in any order
def summarise_chunks(
    y: Array, w: Array | None, first: int, means: Array, weights: Array, sags: Array
) -> None:
    """Write the mean, weight and sag of the chunks from number `first` on.

    A row must follow the last chunk. The sag bounds how far the cumulative sum inside a chunk
    falls below its chord. It is -1 for a chunk that never rises, and infinite where the
    arithmetic cannot be trusted.
    """
    for chunk in range(len(means)):
        start = unsigned((first + chunk) * CHUNK)
        total = weight = spread = 0.0
        light = rises = 0
        for j in range(CHUNK):
            i = start + unsigned(j)
            total = add_in_any_order(total, weight_at(w, i) * y[i])
            weight = add_in_any_order(weight, weight_at(w, i))
            light += weight_at(w, i) < _LIGHT
            rises += y[i + unsigned(1)] > y[i]
        mean = total / weight
        for j in range(CHUNK if rises else 0):
            i = start + unsigned(j)
            spread = add_in_any_order(spread, weight_at(w, i) * abs(y[i] - mean))
        means[chunk], weights[chunk] = mean, weight
        sags[chunk] = np.inf if light else spread / 2 if rises else -1.0


@helper
def _emit(
    out: tuple[Array, Array, Array], pool: int, total: float, weight: float, stop: int
) -> int:
    out[0][pool], out[1][pool], out[2][pool] = total / weight, weight, stop
    return pool + unsigned(1)


@kernel
def thin_rows(
    y: Array,
    w: Array | None,
    chunks: tuple[Array, Array, Array],
    coarse: Array,
    out: tuple[Array, Array, Array],
) -> int:
    """Pool the rows between the points that might be vertices; return the number of pools.

    `chunks` is from `summarise_chunks`, and `coarse` says where the blocks of the chunks' own fit
    stop. A vertex lies where y rises and the cumulative sum is not above that coarse hull, give or
    take a margin for rounding. `out` receives each pool's mean, weight and stop.
    """
    (means, weights, sags), pools, one, first = chunks, unsigned(0), unsigned(1), 0
    for last in coarse:
        total = weight = mass = 0.0
        for chunk in range(first, last):
            total += means[chunk] * weights[chunk]
            weight += weights[chunk]
            mass += abs(means[chunk]) * weights[chunk] + 2 * max(sags[chunk], 0.0)
        level, margin = total / weight, 4 * _EPSILON * (last - first + CHUNK) * mass
        total = weight = height = 0.0
        for chunk in range(first, last):
            next_height = height + (means[chunk] - level) * weights[chunk]
            if sags[chunk] < 0 or min(height, next_height) - sags[chunk] > margin:
                total += means[chunk] * weights[chunk]
                weight += weights[chunk]
            else:
                for j in range(0, CHUNK, 2):  # in pairs, which halves the chains of additions
                    i = unsigned(chunk * CHUNK + j)
                    a, b, c = y[i], y[i + one], y[i + one + one]
                    a_weight, b_weight = weight_at(w, i), weight_at(w, i + one)
                    between = height + a_weight * (a - level)
                    height += a_weight * (a - level) + b_weight * (b - level)
                    if between <= margin and b > a:
                        pools = _emit(out, pools, total + a_weight * a, weight + a_weight, i + one)
                        total, weight = b_weight * b, b_weight
                    else:
                        total += a_weight * a + b_weight * b
                        weight += a_weight + b_weight
                    if height <= margin and c > b:
                        pools = _emit(out, pools, total, weight, i + one + one)
                        total = weight = 0.0
            height = next_height
        if weight:
            pools = _emit(out, pools, total, weight, unsigned(last * CHUNK))
        first = last
    for i in range(first * CHUNK, len(y)):  # the rows after the last chunk
        out[0][pools], out[1][pools], out[2][pools] = y[i], weight_at(w, i), i + 1
        pools += one
    return signed(pools)
