"""Operations that numba does not spell: 128-bit integers, and a few machine instructions.

These are their definitions in plain Python. A compiled kernel gets those of `instructions.py`.
"""

import math
import struct
from typing import Any

import numpy as np

from binisoreg._base.typing import Array

_WORD = 2**64 - 1


class _Wide(int):
    """An integer that stays exact when a NumPy integer is added, subtracted or multiplied."""

    def __add__(self, other: int) -> "_Wide":
        return _Wide(int(self) + int(other))

    def __sub__(self, other: int) -> "_Wide":
        return _Wide(int(self) - int(other))

    def __mul__(self, other: int) -> "_Wide":
        return _Wide(int(self) * int(other))


class _WideArray:
    """The items of an array of 16-byte items, as integers."""

    def __init__(self, array: Array) -> None:
        self._low, self._high = array.view(np.uint64)[::2].data, array.view(np.int64)[1::2].data

    def __getitem__(self, index: int) -> _Wide:
        return _Wide(self._high[index] << 64 | self._low[index])

    def __setitem__(self, index: int, value: int) -> None:
        self._high[index], self._low[index] = value >> 64, value & _WORD


def wide(value: int) -> Any:
    """Widen an integer to 128 bits, in which the product of any two counts is exact.

    It must stand on the left of ``+ - * < <= >``, which are all that it can do.
    """
    return _Wide(value)


def wide_zeros(size: int) -> Array:
    """Return memory for `size` 128-bit zeros, to pass to a kernel that calls `as_wide`."""
    return np.zeros(size, np.complex128)


def as_wide(array: Array) -> Any:
    """View memory from `wide_zeros` as 128-bit integers. The view has no length and no slices."""
    return _WideArray(array)


def float_bits(value: float) -> Any:
    """Return the bits of a float64 as an int64."""
    return np.int64(struct.unpack("q", struct.pack("d", value))[0])


def fused(a: float, b: float, c: float) -> float:
    """Return ``a * b + c`` with a single rounding."""
    if not (math.isfinite(a) and math.isfinite(b)):
        return np.float64(a) * b + c
    if not math.isfinite(c):
        return np.float64(c)
    # Each float is a ratio of integers, and Python rounds a quotient of integers correctly.
    a_top, a_bottom = float(a).as_integer_ratio()
    b_top, b_bottom = float(b).as_integer_ratio()
    c_top, c_bottom = float(c).as_integer_ratio()
    top = a_top * b_top * c_bottom + c_top * a_bottom * b_bottom
    if top == 0:  # integers do not know the sign of a zero
        return np.float64(a) * b + c
    try:
        return np.float64(top / (a_bottom * b_bottom * c_bottom))
    except OverflowError:
        return np.float64(math.inf if top > 0 else -math.inf)


def add_in_any_order(total: float, term: float) -> float:
    """Add, and let the compiler regroup this one sum so that it can use vector instructions.

    Regrouping changes the rounding, so a call that gets here must ask to be compiled.
    """
    return total + term


def highest_bit(word: int) -> Any:
    """Return the place of the highest set bit of an int64 that is not 0."""
    return np.int64((int(word) & _WORD).bit_length() - 1)


def count_bits(word: int) -> Any:
    """Return the number of set bits of an int64."""
    return np.int64((int(word) & _WORD).bit_count())


def prefetch(pointer: Any, index: int) -> None:
    """Ask for ``pointer[index]`` to be brought into the cache, without waiting for it."""
