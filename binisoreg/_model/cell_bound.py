"""The bound for cells that were fixed in advance, as a formula of their counts.

docs/proof.md has the statement and its proof under "Fixed cells", in the same notation.
"""

from math import log, sqrt

import numpy as np

from binisoreg._base.typing import Array

MOST_CELLS = 1000  # the time grows with their number, and is about half a second here
MOST_ROWS_IN_A_CELL = 10**12  # beyond this, SciPy's quantiles of the beta distribution lose digits

_SHARE_FOR_RATES = 0.9  # of delta; the rest is for the probabilities of the cells
# The values of z at which exact limits are computed: from just below 0, and up to 12.
_EXACT_AT = np.append(np.arange(-1, 14) * 0.075, np.geomspace(1.05, 12, 31))
# The ends of the steps over which z is maximised, as shares of its range.
_GRID = np.append(0, np.geomspace(0.01, 1, 800))


def cell_bound(ones: Array, sizes: Array, values: Array, delta: float) -> float:
    """Bound the ECE of the function that has these `values` on cells with these counts.

    Every cell must be listed, also those without rows.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import chdtri

    has_rows, m = sizes > 0, float(sizes.sum())
    q = float(chdtri(has_rows.sum(), _SHARE_FOR_RATES * delta))
    rho = _divergence_limit(len(sizes), (1 - _SHARE_FOR_RATES) * delta) / m

    # On each step of z, the error is taken at the upper end and its price at the lower end. The
    # maximum over the steps is then at least the maximum over all z.
    z = sqrt(q) * _GRID
    errors, z_squared = _largest_errors(ones, sizes, values, z[1:]), z[:-1] ** 2
    largest = float(errors.max())
    # A cell without rows has no term in the sum. It acts through rho, and through `largest`.
    errors, w = errors[has_rows], sizes[has_rows, None] / m

    def bound_at(log_excess: float) -> float:
        """Return the bound for one nu above the largest error, with the best lambda."""
        nu = largest * (1 + np.exp(log_excess))
        # Taking log(nu) out of each term keeps the digits of an error that is far below nu.
        gains = -w * np.log1p(-errors / nu)

        def exponent(log_lambda: float) -> float:
            price = np.exp(log_lambda)
            return float(price * q + (gains - price * z_squared).max(axis=1).sum())

        # Above this lambda, the term lambda q alone is worse than lambda = 0.
        highest = log(gains[:, -1].sum() / q)
        best = minimize_scalar(exponent, bounds=(highest - 12, highest), options={"xatol": 0.003})
        return float(-nu * np.expm1(-rho - best.fun))

    # Any lambda and nu give a valid bound, so a search that stops early costs only tightness.
    return min(1.0, float(minimize_scalar(bound_at, bounds=(-12, 12), options={"xatol": 0.1}).fun))


def exact_limits(ones: Array, sizes: Array, tail: Array | float) -> tuple[Array, Array]:
    """Return Clopper and Pearson's limits for each rate. Each misses with a chance of `tail`.

    The counts need not be whole.
    """
    from scipy.special import betainccinv, betaincinv

    zeros = sizes - ones
    lower = np.where(ones > 0, betaincinv(ones, zeros + 1, tail), 0.0)
    upper = np.where(zeros > 0, betainccinv(ones + 1, zeros, tail), 1.0)
    return lower, upper


def _largest_errors(ones: Array, sizes: Array, values: Array, z: Array) -> Array:
    """Return e_j(z), or slightly more, with a row for each cell and a column for each z.

    Exact limits at every z would be slow, and far out in the tail inaccurate. But the distance to
    each limit is a concave function of t = -log Phi(-z), because beta densities are log-concave.
    So the line through two exact values, continued beyond them, lies above that distance.
    """
    from scipy.special import log_ndtr

    t_exact, t = -log_ndtr(-_EXACT_AT), -log_ndtr(-z)
    lower, upper = exact_limits(ones[:, None], sizes[:, None], np.exp(-t_exact))
    last = _EXACT_AT.searchsorted(z, "right") - 1
    steps_beyond = (t - t_exact[last]) / (t_exact[last] - t_exact[last - 1])

    def continued(limits: Array) -> Array:
        line = limits[:, last] + steps_beyond * (limits[:, last] - limits[:, last - 1])
        return line.clip(0, 1)

    return np.maximum(values[:, None] - continued(lower), continued(upper) - values[:, None])


def _divergence_limit(cells: int, delta: float) -> float:
    """Return what m KL(w, P) exceeds with a chance of at most `delta` (Agrawal, 2020)."""
    from scipy.optimize import brentq

    if cells == 1:
        return 0.0
    # Write the limit as r (cells - 1). Agrawal's inequality holds for r > 1, where the chance is
    # at most exp(-(cells - 1) (r - 1 - log r)).
    wanted = -log(delta) / (cells - 1)
    return (cells - 1) * float(brentq(lambda r: r - 1 - log(r) - wanted, 1, 2 * wanted + 4))
