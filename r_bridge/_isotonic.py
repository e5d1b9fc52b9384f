"""The references for an isotonic fit, and for the maps that R can make out of its own."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from binisoreg import Curve, Fit, isotonic
from binisoreg._base.typing import Array
from binisoreg.r_bridge._reference import Reference, pava_seconds, repeats
from binisoreg.r_bridge._rows import Rows, as_doubles

_COARSEST = 1e-4  # the precision of a curve, beyond which agreement would mean little


def isotonic_references(fit: Fit | Curve, rows: Rows) -> list[Reference]:
    """Return the references for a plain, a merged or a centred fit."""
    sign = 1 if fit.increasing else -1
    # Our own plain fit serves only to forecast R's time.
    plain = isotonic(rows.y, x=rows.point, weights=rows.w, increasing=sign > 0)
    references = _plain(rows, sign, plain.residuals)
    if isinstance(fit, Curve):
        return [_centred(each, fit, rows) for each in _pava_first(references)]
    if limits := limits_of(fit):
        max_levels, min_size = limits
        runs = max_levels if max_levels < plain.n_levels else 1
        seconds = 2e-8 * plain.n_levels**2 * (runs + 2)
        arguments = {"sizes": rows.sizes, "max_levels": max_levels, "min_size": min_size}
        return [_then(each, "merged", arguments, seconds) for each in _pava_first(references)]
    return references


def limits_of(fit: Fit | Curve) -> tuple[float, int] | None:
    """Return the most levels and their least size, or None for a fit with neither limit."""
    max_levels, min_size = fit.settings.get("max_levels"), fit.settings.get("min_size")
    if max_levels is None and min_size is None:
        return None
    return max_levels or math.inf, min_size or 1


def _plain(rows: Rows, sign: int, residuals: Array) -> list[Reference]:
    shared = {"x": as_doubles(rows.x), "sign": sign}
    equal = rows.w.min() == rows.w.max()
    times, obstacle = repeats(np.ones(len(rows.y)) if equal else rows.counts, "isoreg")
    isoreg = Reference(
        "stats::isoreg",
        "stats",
        "by_isoreg",
        shared | {"times": times},
        0.0 if times is None else _isoreg_seconds(rows.x, sign * residuals, times),
        obstacle,
        weakness="isoreg subtracts cumulative sums, in which large values drown small ones.",
    )
    poolings = min(rows.n_points, int(np.count_nonzero(residuals)))
    seconds = pava_seconds(rows.n_points, poolings)
    return [isoreg, Reference("Iso::pava", "Iso", "by_pava", shared, seconds)]


def _isoreg_seconds(x: Array, residuals: Array, times: Array) -> float:
    """Forecast isoreg, which reads the rows anew wherever their sums touch the hull."""
    order = np.lexsort((-residuals, x))
    residuals, times = residuals[order], times[order]
    touching = np.abs(np.cumsum(residuals * times)) < 1e-7
    knots = np.where(residuals == 0, times, 1)[touching].sum()
    return 3e-9 * float(times.sum() * (knots + 1))


def _pava_first(references: list[Reference]) -> list[Reference]:
    """Keep isoreg in reserve, since its rounding can split a level or join two."""
    isoreg, pava = references
    return [pava, replace(isoreg, reserve=True)]


def _then(first: Reference, then: str, arguments: dict[str, Any], seconds: float) -> Reference:
    """Return the reference that hands the levels of `first` to a function of maps.R."""
    own = dict(first.arguments)
    shared = {"x": own.pop("x"), "sign": own.pop("sign")}
    steps = {"first": first.function, "first_arguments": own, "then": then}
    return replace(
        first,
        name=f"{first.name} ({then})",
        function="from_levels",
        arguments=shared | steps | arguments,
        seconds=first.seconds + seconds,
    )


def _centred(first: Reference, curve: Curve, rows: Rows) -> Reference:
    x, knots = rows.x, curve._knots.x
    whole, blend = x.dtype.kind == "i", curve.settings.get("blend")
    logit = not whole and bool(x.min() >= 0 and x.max() <= 1)
    if whole:  # from their origin, times and huge integers keep their digits in R's doubles
        x, knots = ((each - x.min()).view(np.uint64).astype(np.float64) for each in (x, knots))
    blocks = curve._model.blocks  # a blend counts the whole weights of binary rows as repeats
    n = float(blocks.column("w").sum()) if blocks.cells.exact else curve.n
    arguments = {
        "x": x,
        "shares": rows.are_shares,
        "prior": np.ldexp(curve.settings["prior"], -rows.w_exponent),
        "whole": whole,
        "blend": {"share": blend, "at": knots, "n": n, "logit": logit} if blend else None,
    }
    if (toward := curve.settings.get("toward")) is not None:
        arguments["shrinkage"] = {"toward": toward, "counts": rows.counts}
    reference = _then(first, "centred", arguments, 1e-5 * len(x) if blend else 0.0)
    # A knot that is off in its last digits moves the line by that much times its slope.
    slopes = np.abs(np.diff(rows.scaled(curve._knots.heights))) / np.diff(knots)
    blur = 8 * np.spacing(np.maximum(np.abs(knots[:-1]), np.abs(knots[1:])))
    precision = (1e-7 if blend else 1e-9) + float(np.max(slopes * blur, initial=0))
    if not (np.abs(x).max() < 1e150 and precision < _COARSEST):
        return replace(reference, obstacle="R's doubles cannot draw lines between these x.")
    return replace(reference, precision=precision)
