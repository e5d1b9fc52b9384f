"""The guarantees as bare formulas, in the notation of docs/proof.md."""

from math import log, log1p

import numpy as np

from binisoreg._base.typing import Array

METHODS = ("tight", "paper")
# The values of x over which the theorem's bound is minimised. A larger x charges more for each
# interval and less for the noise. Each value that is tried costs a share of delta, so they are few.
_PRICES = np.array([[0.35], [0.7], [1.4]])


def paper_bound(n: int, k: int, delta: float) -> float:
    """Return Theorem 2 of Rossellini, Barber, Ren and Soloff for `k` intervals."""
    ell = 1 + log(2 * n) - log(delta)
    return 2 * ((12 * k * ell / n) ** 0.5 + 2 * k * (ell / 3 + 2) / n)


def tight_bound(n: int, k: int, variance: float, delta: float) -> float:
    """Return this project's bound for `k` intervals; `variance` is the V of `variance_proxy`."""
    from scipy.special import gammainccinv

    g, psi = _rates(n)
    tail = gammainccinv(2, delta / (_PRICES.size * g.size * np.e * n**0.5))
    totals = 2 * _PRICES * k / g + (psi * variance + tail) / (g * np.tanh(_PRICES))
    return min(1.0, float(totals.min()) / n)


def variance_proxy(values: Array, sizes: Array) -> float:
    """Return V for intervals in order; it is 2 sum(n a (1 - a)) if their `values` never fall."""
    lowest_ahead = np.minimum.accumulate(values[::-1])[::-1]
    highest_behind = np.maximum.accumulate(values)
    return float(sizes @ (values * (1 - lowest_ahead) + (1 - values) * highest_behind))


def holdout_margin(m: int, squared_error: float, delta: float) -> float:
    """Return what must be added to the plug-in ECE of `m` fresh rows."""
    g, psi = _rates(m)
    return float(((psi * squared_error + log(g.size) - log(delta)) / g).min()) / m


def split_margin(m: int, squared_error: float, training_error: float, delta: float) -> float:
    """Return `holdout_margin` for the one g that the fit's own Brier score suggests.

    That g is fixed before the held-out rows are seen, so no union over others is needed.
    """
    r = (-2 * log(delta) / (m * training_error + 1)) ** 0.5
    g = r / (1 + r)
    return ((-g - log1p(-g)) * squared_error - log(delta)) / (g * m)


def _rates(n: int) -> tuple[Array, Array]:
    """Return the values of g over which a bound is minimised, fixed by `n` alone, and psi(g)."""
    g = 2.0 ** (-np.arange(1, n.bit_length() + 2) / 2)
    return g, -g - np.log1p(-g)
