"""Find where many points fall among a few sorted cuts.

A guide divides the line into slots, on a logarithmic scale from a little before the first cut, and
says how many cuts lie before each slot. Most slots hold no cut, and a point in one needs no search.
"""

import numpy as np

from binisoreg._base.kernels.intrinsics import float_bits
from binisoreg._base.kernels.jit import helper, kernel, numpy_form, unsigned
from binisoreg._base.typing import Array

_BATCH = 1024
_LARGE = 1e300


@helper
def _scale(cuts: Array, slots: int) -> tuple[float, int, int, int]:
    """Return the origin, the least and greatest bits, and the shift that define the slots."""
    first, second = float(cuts[0]), float(cuts[min(len(cuts) // 32 + 1, len(cuts) - 1)])
    first, second = min(max(first, -_LARGE), _LARGE), min(max(second, -_LARGE), _LARGE)
    origin = first - (second - first)
    bottom = max(float_bits(first - origin) - 1, 0)
    top, shift = max(float_bits(float(cuts[-1]) - origin) + 1, bottom), 0
    while (top - bottom) >> shift >= slots:
        shift += 1
    return origin, bottom, top, shift


@helper
def _slot(value: float, origin: float, bottom: int, top: int, shift: int) -> int:
    return (min(max(float_bits(float(value) - origin), bottom), top) - bottom) >> shift


@kernel
def write_guide(cuts: Array, guide: Array) -> None:
    """Fill `guide`, which starts as zeros and has one more place than there are slots."""
    origin, bottom, top, shift = _scale(cuts, len(guide) - 1)
    for cut in cuts:
        guide[_slot(cut, origin, bottom, top, shift) + 1] += 1
    for slot in range(1, len(guide)):
        guide[slot] += guide[slot - 1]


@kernel
def look_up(cuts: Array, guide: Array, values: Array, x: Array, out: Array) -> None:
    """Write ``values[k]``, where k cuts lie at or below each of `x`; for NaN, the last value."""
    origin, bottom, top, shift = _scale(cuts, len(guide) - 1)
    slots, one = np.empty(_BATCH, np.uint64), unsigned(1)
    for start in range(0, len(x), _BATCH):
        points, found = x[start : start + _BATCH], out[start : start + _BATCH]
        for i in range(len(points)):
            slots[i] = _slot(points[i], origin, bottom, top, shift)
        for i in range(len(points)):
            low, high = unsigned(guide[slots[i]]), unsigned(guide[slots[i] + one])
            while low < high:
                middle = (low + high) >> one
                low, high = (middle + one, high) if cuts[middle] <= points[i] else (low, middle)
            found[i] = values[low] if points[i] == points[i] else values[-1]


@numpy_form(look_up)
def _look_up(cuts: Array, guide: Array, values: Array, x: Array, out: Array) -> None:
    out[:] = np.where(x == x, values[cuts.searchsorted(x, "right")], values[-1])
