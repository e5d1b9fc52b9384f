"""What the functions of objects.R need to build the R object that stands for a fit."""

import json
from typing import Any

import numpy as np

from binisoreg import Curve, Fit, LogisticMap, VennAbers
from binisoreg._base.typing import Array
from binisoreg._input.options import check_choice
from binisoreg._model.domains.line import next_above
from binisoreg.r_bridge._checks import AnyFit, check_fit, training_of
from binisoreg.r_bridge._columns import on_r_scale, r_column
from binisoreg.r_bridge._isotonic import limits_of
from binisoreg.r_bridge._logistic import formula


def recipe(fit: AnyFit, kind: str, rule: str) -> tuple[str, dict[str, Any]]:
    """Return the function of objects.R that builds the object, and its arguments."""
    check_fit(fit)
    check_choice(kind, "kind", ("stepfun", "isoreg", "data.frame"))
    check_choice(rule, "rule", _rules(fit))
    note: dict[str, Any] = {"kind": kind, "rule": rule, "state": fit.__getstate__()}
    if kind == "isoreg":
        builder = "as_isoreg"
        arguments, note["ticks"] = _isoreg(fit)
    elif kind == "data.frame":
        columns = {name: r_column(column) for name, column in fit._model.table().items()}
        builder, arguments = "as_data_frame", {"columns": columns}
    elif isinstance(fit, LogisticMap):
        builder, arguments = "as_equation", formula(fit)
    elif isinstance(fit, Curve):
        builder, arguments = "as_approxfun", _lines(fit)
    elif isinstance(fit, VennAbers):
        builder, arguments = "as_stepfun", _pair_steps(fit, rule)
    else:
        builder, arguments = "as_stepfun", _steps(fit, rule)
    return builder, arguments | {"note": json.dumps(note)}


def _rules(fit: AnyFit) -> tuple[str, ...]:
    if isinstance(fit, VennAbers):
        return "nearest", "log", "brier", "p0", "p1"
    return ("nearest", "previous") if isinstance(fit, Fit) else ("nearest",)


def _steps(fit: Fit, rule: str) -> dict[str, Any]:
    if fit.method in ("preorder", "groups"):
        raise ValueError(
            f"fit must lie along one predictor to be a stepfun, got a {fit.method} fit. "
            'Pass kind="data.frame" for its blocks.'
        )
    predictor, blocks = fit.predictors[0], fit.blocks
    cuts, values = fit.steps(rule)

    def ends(column: Any) -> Array:
        return on_r_scale(predictor, predictor.to_numbers(column))

    if not len(cuts):  # a stepfun needs a knot
        return {"knots": np.nan_to_num(ends(blocks["x_min"])), "values": values.repeat(2)}
    # Rounding integers and times to doubles must not carry a knot across the end of a block.
    last = ends(blocks["right" if fit.method == "histogram" else "x_max"])[:-1]
    knots = np.maximum(on_r_scale(predictor, cuts), next_above(last))
    occupied = blocks["n"].to_numpy() > 0
    lowest, highest = np.full((2, len(blocks)), np.nan)
    lowest[occupied] = ends(blocks["x_min"][occupied])
    highest[occupied] = ends(blocks["x_max"][occupied])
    knots = np.minimum.accumulate(np.fmin(knots, lowest[1:])[::-1])[::-1]
    if np.any(knots <= highest[:-1]):
        raise ValueError(_too_fine(fit))
    return {"knots": knots, "values": values}


def _pair_steps(fit: VennAbers, rule: str) -> dict[str, Any]:
    predictor, model = fit.predictors[0], fit._model
    cuts, values = model.steps("log" if rule == "nearest" else rule)
    if not len(cuts):
        return {"knots": 0.0, "values": values.repeat(2)}
    knots = on_r_scale(predictor, cuts)
    if cuts.dtype.kind == "i":
        # One of the pair steps a tick after a row, and must do so in R's coarser doubles too.
        after = np.diff(model.steps("p1" if fit.increasing else "p0").values) != 0
        row = on_r_scale(predictor, cuts[after] - 1)
        knots[after] = np.maximum(knots[after], next_above(row))
        ends = np.append(model.blocks.column("low"), model.blocks.column("high"))
        x = fit.training.x if fit.has_training else ends
        in_r = knots.searchsorted(on_r_scale(predictor, x), "right")
        if np.any(knots[1:] <= knots[:-1]) or np.any(in_r != cuts.searchsorted(x, "right")):
            raise ValueError(_too_fine(fit))
    return {"knots": knots, "values": values}


def _lines(curve: Curve) -> dict[str, Any]:
    predictor, x = curve.predictors[0], curve._knots.x
    knots = x + 1 if predictor.kind == "category" else on_r_scale(predictor, x)
    if not np.abs(knots).max() < 1e300:
        raise ValueError(
            f"fit must have knots below 1e300 in size for R's approxfun, got {predictor.name} from "
            f"{knots[0]:g} to {knots[-1]:g}. Clip it, and fit again."
        )
    if np.any(knots[1:] <= knots[:-1]):
        raise ValueError(_too_fine(curve))
    return {"knots": knots, "values": curve._knots.heights}


def _isoreg(fit: AnyFit) -> tuple[dict[str, Any], list[int] | None]:
    """Return the arguments, and x itself if it is in ticks that R's doubles may round."""
    remedy = 'Pass kind="stepfun" or kind="data.frame".'
    if not isinstance(fit, Fit) or fit.method != "isotonic":
        raise ValueError(
            f"fit must be isotonic to be an isoreg object, got a {fit.method} fit. {remedy}"
        )
    if limits_of(fit):
        raise ValueError(
            "fit must have no max_levels or min_size to be an isoreg object, which R would take "
            f"for the plain isotonic fit. {remedy}"
        )
    training = training_of(fit, "an isoreg object")
    rows = slice(None) if training.trials is None else training.trials > 0
    keys, y = training.x[rows], training.y[rows]
    x = on_r_scale(fit.predictors[0], keys)
    if len(np.unique(x)) < len(np.unique(keys)):
        raise ValueError(_too_fine(fit))
    extras: dict[str, Any] = {"increasing": bool(fit.increasing)}
    if training.weights is not None:
        extras["weights"] = training.weights[rows]
    if training.trials is not None:
        extras["trials"] = training.trials[rows]
        y = y / extras["trials"]
    ticks = keys.tolist() if keys.dtype.kind == "i" else None
    return {"x": x, "y": y, "fitted": training.fitted[rows], "extras": extras}, ticks


def _too_fine(fit: AnyFit) -> str:
    return (
        f"fit must have values of {fit.predictors[0].name} that R's doubles can tell apart, got "
        "some that differ only after 15 digits. Subtract an origin from them, and fit again."
    )
