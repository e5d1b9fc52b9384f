"""Sums and means of runs of rows.

Real sums are carried as a float and its rounding error, so a mean is the exact one rounded once
(short of cancellation beyond 30 digits). Hence equal means come out equal, and a run of equal
values gives that value back.
"""

import math

import numpy as np

from binisoreg._base.kernels.intrinsics import add_in_any_order, fused
from binisoreg._base.kernels.jit import MOST_ROWS, helper, kernel, numpy_form, signed, unsigned
from binisoreg._base.typing import Array

_BATCH = 512  # rows of a long run that are summed at a time, with vector instructions
_TINY = 2.0**-900  # a sum below this may have lost digits to underflow


@kernel
def sum_counts(counts: Array, stops: Array, out: Array) -> None:
    """Write the sum of each run of `counts`."""
    start = 0
    for block in range(len(stops)):
        total = 0
        for i in range(unsigned(start), unsigned(stops[block])):
            total += signed(counts[i])
        out[block], start = total, stops[block]


@numpy_form(sum_counts)
def _sum_counts(counts: Array, stops: Array, out: Array) -> None:
    before = np.append(0, counts.cumsum(dtype=np.int64))
    out[:] = np.diff(before[stops], prepend=0)


@kernel
def mean_labels(labels: Array, stops: Array, out: Array) -> None:
    """Write the share of ones in each run of `labels`."""
    sum_counts(labels, stops, out)
    for block in range(len(stops)):
        out[block] /= stops[block] - (stops[block - 1] if block else 0)


@helper
def weight_at(w: Array | None, i: int) -> float:
    """Return the weight of row `i`; no weights means 1 each, at no cost once compiled."""
    return 1.0 if w is None else w[i]


@helper
def _add(total: float, error: float, term: float) -> tuple[float, float]:
    """Add `term` to `total`, and what rounding loses to `error` (Knuth's two-sum)."""
    result = total + term
    absorbed = result - total
    return result, error + ((total - (result - absorbed)) + (term - absorbed))


@helper
def _divide(top: float, top_error: float, bottom: float, bottom_error: float) -> float:
    quotient = (top + top_error) / bottom
    remainder = fused(-quotient, bottom, top) + (top_error - quotient * bottom_error)
    return quotient + remainder / bottom


@helper
def _sum_batch(y: Array, w: Array | None, start: int) -> tuple[float, float, float, float]:
    """Sum w·y and w over one batch, each as an exact leading part and a small rest.

    Adding and subtracting a number larger than the whole sum rounds each term to a grid on which
    sums are exact in any order (Rump, Ogita and Oishi's extraction).
    """
    mass = heft = top = top_rest = bottom = bottom_rest = 0.0
    for j in range(_BATCH):
        i = unsigned(start + j)
        mass = add_in_any_order(mass, abs(weight_at(w, i) * y[i]))
        heft = add_in_any_order(heft, weight_at(w, i))
    mass, heft = 4 * mass, 4 * heft
    for j in range(_BATCH):
        i = unsigned(start + j)
        term = weight_at(w, i) * y[i]
        leading = (term + mass) - mass
        rest = term - leading if w is None else (term - leading) + fused(w[i], y[i], -term)
        top, top_rest = add_in_any_order(top, leading), add_in_any_order(top_rest, rest)
        if w is not None:
            leading = (w[i] + heft) - heft
            bottom = add_in_any_order(bottom, leading)
            bottom_rest = add_in_any_order(bottom_rest, w[i] - leading)
    return top, top_rest, float(_BATCH) if w is None else bottom, bottom_rest


@kernel
def mean_runs(y: Array, w: Array | None, start: int, stops: Array, out: Array) -> int:
    """Write the mean of each run, the first of which begins at `start`.

    Return how many means were put in doubt by overflow or underflow; those are written as NaN.
    """
    doubts = 0
    for block in range(len(stops)):
        stop = stops[block]
        first, last = y[unsigned(start)], y[unsigned(stop - 1)]
        if stop - start == 1:
            out[block], start = first, stop
            continue
        if w is None and stop - start == 2 and abs(first + last) < np.inf:
            out[block], start = (first + last) / 2, stop
            continue
        top = top_error = bottom = bottom_error = 0.0
        while stop - start >= _BATCH and len(y) > MOST_ROWS:  # fewer may run uncompiled
            leading, rest, weight, weight_rest = _sum_batch(y, w, start)
            top, top_error = _add(top, top_error + rest, leading)
            bottom, bottom_error = _add(bottom, bottom_error + weight_rest, weight)
            start += _BATCH
        for i in range(unsigned(start), unsigned(stop)):
            if w is None:
                top, top_error = _add(top, top_error, y[i])
                bottom += 1.0
            else:
                term = w[i] * y[i]
                top, top_error = _add(top, top_error + fused(w[i], y[i], -term), term)
                bottom, bottom_error = _add(bottom, bottom_error, w[i])
        mean = _divide(top, top_error, bottom, bottom_error)
        if mean - mean != 0 or (w is not None and abs(top) < _TINY):
            mean = np.nan
            doubts += 1
        out[block], start = mean, stop
    return doubts


@kernel
def mend_means(y: Array, w: Array | None, stops: Array, out: Array) -> None:
    """Compute each mean that is NaN in `out` again, with its run scaled by powers of two."""
    for block in range(len(stops)):
        if out[block] == out[block]:
            continue
        rows = range(stops[block - 1] if block else 0, stops[block])
        lowest, highest, heaviest = np.inf, -np.inf, 0.0
        for i in rows:
            lowest, highest = min(lowest, y[i]), max(highest, y[i])
            heaviest = max(heaviest, weight_at(w, i))
        y_shift = 480 - math.frexp(max(highest, -lowest))[1]
        w_shift = 480 - math.frexp(heaviest)[1]
        top = top_error = bottom = bottom_error = 0.0
        for i in rows:
            value, weight = math.ldexp(y[i], y_shift), math.ldexp(weight_at(w, i), w_shift)
            term = weight * value
            top, top_error = _add(top, top_error + fused(weight, value, -term), term)
            bottom, bottom_error = _add(bottom, bottom_error, weight)
        mean = np.ldexp(_divide(top, top_error, bottom, bottom_error), -y_shift)
        out[block] = min(max(mean, lowest), highest)
