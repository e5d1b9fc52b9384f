"""Which R functions can check a fit, what they need, and how long they take.

The forecasts of time are each function's order of growth, with a constant measured on one machine.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from binisoreg import Curve, Fit
from binisoreg._base.typing import Array
from binisoreg.r_bridge._bounds import two_stage_references
from binisoreg.r_bridge._isotonic import isotonic_references
from binisoreg.r_bridge._reference import Reference, pava_seconds, repeats
from binisoreg.r_bridge._rows import Rows, as_doubles

_MOST_MODES_FOR_QUADPROG = 150
# The greatest weight over the least
_WIDEST_FOR_BIVISO, _WIDEST_FOR_QUADPROG, _WIDEST_FOR_DOUBLES = 1e4, 1e8, 1e100


def references_for(fit: Fit | Curve, rows: Rows) -> list[Reference]:
    """Return the references for a fit, in the order in which to try them."""
    references = _by_method(fit, rows)
    if rows.w.max() > _WIDEST_FOR_DOUBLES * rows.w.min():
        obstacle = _too_uneven("R", _WIDEST_FOR_DOUBLES)
        return [replace(reference, obstacle=obstacle) for reference in references]
    return references


def _by_method(fit: Fit | Curve, rows: Rows) -> list[Reference]:
    if isinstance(fit, Fit) and "cells" in fit.settings:
        return two_stage_references(fit, rows)
    if isinstance(fit, Curve) or fit.method == "isotonic":
        return isotonic_references(fit, rows)
    match fit.method:
        case "unimodal":
            return _unimodal(rows, place_of_mode(fit, rows))
        case "histogram":
            return _histogram(fit, rows)
        case "groups":
            return [Reference("tapply", "base", "by_tapply", {"x": rows.x})]
        case "preorder":
            return _points(fit, rows) if fit.training.edges is None else _graph(fit, rows)
        case _:
            raise ValueError(f"fit must be of a method that R can check, got {fit.method!r}.")


def place_of_mode(fit: Fit | Curve, rows: Rows) -> float | None:
    """Return where a fixed mode is among the distinct x, from 1; between two of them, a half."""
    if (mode := fit.settings["mode"]) is None:
        return None
    distinct = np.unique(rows.x)
    return float(distinct.searchsorted(mode, "left") + distinct.searchsorted(mode, "right") + 1) / 2


def _unimodal(rows: Rows, mode: float | None) -> list[Reference]:
    def by(solver: str) -> dict[str, Any]:
        return {"x": as_doubles(rows.x), "mode": mode, "solver": solver}

    n, weights = rows.n_points, rows.point_weights
    equal = weights.min() == weights.max()
    modes = n if mode is None else 1
    search = modes * pava_seconds(n, n)
    ufit = Reference("Iso::ufit", "Iso", "by_peak", by("peak_by_ufit"), search)
    slopes = Reference("Iso::pava on each slope", "Iso", "by_peak", by("peak_by_pava"), search)
    if modes <= _MOST_MODES_FOR_QUADPROG:
        quadprog = _quadprog("by_peak", by("peak_by_quadprog"), weights, modes * 1e-9 * n**3)
    else:
        quadprog = _quadprog("by_peak", by("peak_by_both"), weights, search + 1e-9 * n**3)
        quadprog = replace(quadprog, name=f"{quadprog.name} (mode by pava)")
    at_a_point = mode is not None and mode.is_integer()
    if mode is not None and not at_a_point and 1 < mode < n:  # which ufit does not allow
        return [slopes] if equal else [slopes, quadprog]
    if equal:
        return [ufit]
    weakness = "ufit can miss the optimum when weights, trials or ties weigh the points unequally."
    references = [replace(ufit, weakness=weakness), quadprog]
    if not at_a_point:  # a mode at a point ties the two slopes together
        references.append(replace(slopes, reserve=True))
    return references


def _points(fit: Fit, rows: Rows) -> list[Reference]:
    signs = np.where(np.array(fit.increasing), 1, -1)
    x = tuple(sign * column for sign, column in zip(signs, rows.x.T, strict=True))
    n, weights = rows.n_points, rows.point_weights
    quadprog = _quadprog("by_quadprog_points", {"x": x}, weights, 3e-9 * n**3)
    shape = [len(np.unique(column)) for column in x]
    full = len(x) == 2 and math.prod(shape) == n and min(shape) > 1
    if not full and any(predictor.kind != "position" for predictor in fit.predictors):
        return [quadprog]
    obstacle = None
    if not full:
        obstacle = "biviso needs a grid in two dimensions, at least 2 × 2, with no empty cell."
    elif weights.max() > _WIDEST_FOR_BIVISO * weights.min():
        obstacle = _too_uneven("biviso", _WIDEST_FOR_BIVISO)
    seconds = 3e-8 * n**2 * float(weights.max() / weights.min()) ** 0.2
    biviso = Reference("Iso::biviso", "Iso", "by_biviso", {"x": x}, seconds, obstacle, 1e-6)
    return [biviso, replace(quadprog, reserve=True)]


def _graph(fit: Fit, rows: Rows) -> list[Reference]:
    training = fit.training
    assert training.edges is not None
    low, high = training.edges.T + 1
    if not fit.increasing:
        low, high = high, low
    nodes = len(training.y) + fit.n_dropped
    arguments = {"node": rows.positions + 1, "nodes": nodes, "low": low, "high": high}
    return [_quadprog("by_quadprog_graph", arguments, rows.w, 3e-9 * nodes**3)]


def _quadprog(function: str, arguments: dict[str, Any], w: Array, seconds: float) -> Reference:
    uneven = w.max() > _WIDEST_FOR_QUADPROG * w.min()
    obstacle = _too_uneven("quadprog", _WIDEST_FOR_QUADPROG) if uneven else None
    return Reference("quadprog::solve.QP", "quadprog", function, arguments, seconds, obstacle, 1e-8)


def _too_uneven(solver: str, ratio: float) -> str:
    return f"{solver} is not accurate with weights that differ by a factor of over {ratio:g}."


def _histogram(fit: Fit, rows: Rows) -> list[Reference]:
    """Check the means in the fit's own bins, and then in bins that R places."""
    predictor, n = fit.predictors[0], len(rows.y)
    inner = predictor.to_numbers(fit.blocks["right"])[:-1].astype(rows.x.dtype)
    x, inner = np.split(as_doubles(np.append(rows.x, inner)), [n])
    references = [Reference("cut, tapply", "base", "by_cut", {"x": x, "inner": inner})]
    shared = {"x": x, "bins": fit.settings["bins"]}
    if fit.settings["strategy"] == "quantile":
        times, obstacle = repeats(rows.counts, "quantile")
        name, arguments = "quantile, cut, tapply", shared | {"times": times}
        references.append(Reference(name, "stats", "by_quantile", arguments, 0, obstacle))
    elif fit.settings["strategy"] == "uniform":
        plain = rows.x.dtype.kind == "f" and np.abs(rows.x).max() < 1e300
        obstacle = None if plain else "R's doubles cannot divide this range of x exactly."
        given = np.finfo(f"float{fit._rows().precision}")
        arguments = shared | {
            "unit": predictor.kind == "number",
            "float": {"bits": given.nmant, "minexp": given.minexp},
        }
        references.append(
            Reference("range, cut, tapply", "base", "by_width", arguments, 0, obstacle)
        )
    return references
