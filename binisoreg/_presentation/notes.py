"""What a summary warns of. Each note is one line, and names the call that helps."""

import math
from typing import NamedTuple

import numpy as np

from binisoreg._level_sets.line.monotone import monotone_blocks
from binisoreg._model.domains.knots import Knots
from binisoreg._model.domains.log_odds import LogOdds
from binisoreg._model.fixed_cells import cells_obstacle, fixed_cells_bound
from binisoreg._model.model import Model
from binisoreg._model.scope import obstacle, training_bound

_NEARLY_ALL = 0.8  # of the weight
_LEVEL = 0.05  # of the tests of a dose curve
_COSTLY = 0.25  # of the error


class FromRows(NamedTuple):
    """What the notes need to know that only the training rows can tell."""

    error_without_min_size: float | None  #: None if that option was not used, or is too costly
    dose_p_values: tuple[float, float] | None  #: of trend and of shape, if this is a dose curve
    bound_is_void: bool  #: whether neighbouring rows belie the independence that a bound assumes


def notes(model: Model, error: float, from_rows: FromRows | None) -> list[str]:
    """Return the notes that apply to a model whose training rows had this mean squared `error`.

    `from_rows` is None if the rows are gone.
    """
    if isinstance(model.domain, LogOdds):
        return _of_logistic_map(model, model.domain)
    without_min_size, dose_p_values, bound_is_void = from_rows or (None, None, False)
    found: list[str | None] = []
    if bound_is_void:
        found.append("Do not quote the bound: neighbouring rows have correlated errors.")
    if dose_p_values is not None:
        found += _of_dose_tests(model, *dose_p_values)
    # Where min_size has flattened the fit, its direction is not to blame.
    shape = _cost_of_min_size(model, error, without_min_size) or _flatness(model, error)
    found += _certainty(model), shape, _weak_bound(model)
    return [note for note in found if note]


def _of_dose_tests(model: Model, of_trend: float, of_shape: float) -> list[str]:
    """Say if the data give no evidence for the curve's direction, or give evidence against it."""
    direction = "rising" if model.settings["increasing"] else "falling"
    found = []
    if of_trend > _LEVEL:
        found.append(
            f"The data show no trend: test_trend() for a {direction} rate has p = {of_trend:.3g}."
        )
    if of_shape <= _LEVEL:
        found.append(
            f"The data contradict a {direction} shape: test_shape() has p = {of_shape:.3g}."
        )
    return found


def _of_logistic_map(model: Model, line: LogOdds) -> list[str]:
    """Say which scores the equation does not take as they are, and if it reverses their order."""
    least, greatest = model.blocks.column("low")[0], model.blocks.column("high")[0]
    found = []
    if line.scale == "logit" and least == 0:
        found.append(f"0 has no logit, so every score below {line.anchors[0]:.4g} counts as that.")
    if line.scale == "logit" and greatest == 1:
        gap = 1 - line.anchors[1]
        end = f"{line.anchors[1]:.6g}" if gap >= 1e-4 else f"1 - {gap:.4g}"
        found.append(f"1 has no logit, so every score above {end} counts as that.")
    if np.isinf([least, greatest]).any():
        found.append("An infinite score counts as the nearest finite one in the training rows.")
    if line.slope < 0 and line.scale == "logit" and model.settings["slope"] is None:
        found.append("The slope is negative, so the map reverses the order of the forecasts.")
    return found


def _certainty(model: Model) -> str | None:
    if not model.outcome.binary or model.method == "venn_abers":
        return None
    values = model.domain.heights if isinstance(model.domain, Knots) else model.blocks.value
    certain = " and ".join(str(end) for end in (0, 1) if end in values)
    if not certain:
        return None
    if model.method == "isotonic" and "certified" in model.settings:
        return f"It predicts exactly {certain}; certify(..., min_size=) makes larger levels."
    if model.method in ("isotonic", "centered"):
        return f"It predicts exactly {certain}; centered_isotonic(..., prior=0.5) never does."
    if model.method == "histogram":
        return f"It predicts exactly {certain}; try histogram(..., bins=) with fewer bins."
    return f"It predicts exactly {certain}; for a log score, use predict(x).clip(0.001, 0.999)."


def _within_noise(gain: float, model: Model, error: float) -> bool:
    """Say whether levels that fit nothing but noise could lower the mean squared error so far."""
    # Pure noise explains about one row's worth of variance for each of about log n levels.
    return model.n * gain <= (math.log(model.n) + 3) * error


def _cost_of_min_size(model: Model, error: float, without: float | None) -> str | None:
    """Notice a level that was just too small, and was merged with one that is far from it."""
    if without is None or not error < math.inf:
        return None
    if error - without < _COSTLY * error or _within_noise(error - without, model, error):
        return None
    return (
        f"min_size raises the squared error from {without:.3g} to {error:.3g}; try a smaller one."
    )


def _flatness(model: Model, error: float) -> str | None:
    """Notice what a trend in the other direction leaves: one block, and slivers at its ends."""
    increasing, blocks = model.settings.get("increasing"), model.blocks
    if increasing is None or not 0 < error < math.inf or _flat_by_construction(model):
        return None
    if model.settings.get("blend"):  # its blocks are the levels cut into many pieces
        blocks = monotone_blocks(blocks.summed(), increasing)
    shares = blocks.column("w") / blocks.column("w").sum()
    with np.errstate(over="ignore"):
        explained = float(shares @ np.square(blocks.value - blocks.overall_mean()))
    if shares.max() < _NEARLY_ALL or not _within_noise(explained, model, error):
        return None
    if isinstance(increasing, tuple):
        return "The fit is nearly flat; try other directions, with increasing=."
    if model.settings.get("min_size"):
        return f"The fit is nearly flat; try increasing={not increasing}, or a smaller min_size."
    return f"The fit is nearly flat; try the other direction, with increasing={not increasing}."


def _flat_by_construction(model: Model) -> bool:
    if model.settings.get("max_levels") == 1 or 2 * (model.settings.get("min_size") or 0) > model.n:
        return True
    on_a_line = model.method != "preorder"
    return on_a_line and model.blocks.column("low")[0] == model.blocks.column("high")[-1]


def _weak_bound(model: Model) -> str | None:
    if "certified" in model.settings:
        bound, remedy = model.settings["certified"][0], "give certify more rows"
    elif cells_obstacle(model, frequency_weights=False) is None:
        bound, remedy = fixed_cells_bound(model, 0.05), "try fewer groups"
    elif model.method in ("centered", "venn_abers") or obstacle(model, frequency_weights=False):
        return None
    else:
        bound, remedy = training_bound(model, 0.05, "tight"), "try certify(refit=True)"
    rate = model.blocks.overall_mean()
    if bound < min(rate, 1 - rate):
        return None
    return f"The bound is no better than saying the commoner class; {remedy}."
