"""Logistic recalibration: the smooth map that `centered_isotonic` can blend with."""

from collections.abc import Callable

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.cells import Cells
from binisoreg._model.logit_line import fit_logit_line, outcomes_overlap

Map = Callable[[Array], Array]

_NEAREST = 1e-15  # to 0 and to 1


def logistic_map(points: Cells, increasing: bool) -> Map:
    """Fit a logistic regression to the shares at distinct x: on its logit, if x lies in [0, 1].

    Where a threshold separates the outcomes the estimate would be infinite, so Platt's (1999)
    smoothed targets take their place. If it slopes the wrong way, the best curve is flat.
    """
    from scipy.special import expit

    assert points.low is not None
    assert points.w is not None
    assert points.n is not None
    link = _link(points.low)
    z, shares, weights = link(points.low), points.means(), points.w / points.w.max()
    if not outcomes_overlap(z, shares, 1 - shares):
        n, rate = points.n.sum(), np.average(shares, weights=weights)
        ones, zeros = n * rate, n * (1 - rate)
        shares = shares * (ones + 1) / (ones + 2) + (1 - shares) / (zeros + 2)
    centre, unit = z[len(z) // 2], z[-1] / 2 - z[0] / 2 or 1.0

    def scaled(z: Array) -> Array:
        """Bring the scores within about 2 of zero, so that their squares cannot overflow."""
        return z / unit - centre / unit

    outcomes = weights * shares, weights * (1 - shares)
    line = fit_logit_line(scaled(z), *outcomes, slope=None if z[0] < z[-1] else 0.0)
    if (line.slope > 0) != increasing:
        line = fit_logit_line(scaled(z), *outcomes, slope=0.0)
    return lambda x: expit(line.log_odds(scaled(link(x)))).clip(_NEAREST, 1 - _NEAREST)


def _link(x: Array) -> Map:
    """Return the scale on which to regress, finite for any x that may come."""
    from scipy.special import logit

    if x.dtype.kind == "i":  # times or huge integers, which floats would round together
        middle = int(x[len(x) // 2])
        return lambda new: (new // 2 - middle // 2) * 2.0 + (new % 2 - middle % 2)
    if x[0] >= 0 and x[-1] <= 1:  # 0 and 1 count as half as far out as the nearest other score
        inner = np.append(x[(x > 0) & (x < 1)], 0.5)
        low = max(inner.min() / 2 if x[0] == 0 else 0, _NEAREST)
        high = min((1 + inner.max()) / 2 if x[-1] == 1 else 1, 1 - _NEAREST)
        return lambda new: logit(new.clip(low, high))
    finite = x[np.isfinite(x)] if np.isfinite(x).any() else np.zeros(1)
    return lambda new: np.nan_to_num(new.astype(np.float64), neginf=finite[0], posinf=finite[-1])
