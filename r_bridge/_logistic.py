"""A logistic map as an R function that can be read, and its check against R's glm."""

from typing import Any

import numpy as np

from binisoreg import LogisticMap
from binisoreg._base.typing import Array
from binisoreg.r_bridge._columns import on_r_scale
from binisoreg.r_bridge._report import AGREES, DIFFERS, SKIPPED, Quantity, too_slow
from binisoreg.r_bridge._rows import Rows
from binisoreg.r_bridge._session import RError, call

_REFERENCE = "stats::glm"
_PRECISION = 1e-7
_COARSEST = 1e-4  # the precision beyond which agreement would mean little
_LARGEST_INTERCEPT = 1e4  # beyond which it would cancel with the other term, and lose digits


def formula(line: LogisticMap) -> dict[str, Any]:
    """Return the R source of a function that gives what ``line.predict`` gives."""
    log_odds, predictor = line._log_odds, line.predictors[0]
    low, high = (float(line._model.blocks.column(end)[0]) for end in ("low", "high"))
    name = "p" if log_odds.scale == "logit" and predictor.kind == "number" else "x"
    intercept, slope, score, steps = line.intercept, line.slope, name, []
    if predictor.kind == "category":
        steps.append("x <- as.double(x) - 1")  # R numbers the levels of a factor from 1

    if log_odds.scale == "logit":
        least, greatest = log_odds.anchors.tolist()
        steps.append(f"{name} <- pmin(pmax({name}, {least!r}), {greatest!r})")
        score = f"qlogis({name})"
    elif log_odds.scale == "ticks":
        # Times are far from zero, so the line is written about one of them. R counts in seconds.
        origin, tick = on_r_scale(predictor, np.append(log_odds.anchors, 1)).tolist()
        intercept = log_odds.level - log_odds.rise * log_odds.centre - slope * log_odds.middle
        if np.spacing(abs(origin)) * abs(slope / tick) > _PRECISION:
            raise ValueError(
                f"fit must have values of {predictor.name} that R's doubles can tell apart, got "
                "some that differ only in their last digits. Subtract an origin, and fit again."
            )
        slope, score = slope / tick, f"(as.double(x) - {origin!r})"
    else:
        if np.isinf([low, high]).any():
            least, greatest = log_odds.anchors.tolist()
            steps += [f"x[x == -Inf] <- {least!r}", f"x[x == Inf] <- {greatest!r}"]
        if abs(intercept) > _LARGEST_INTERCEPT:
            intercept = log_odds.level - log_odds.rise * log_odds.centre
            score = f"(x - {log_odds.middle!r})"

    steps.append(f"plogis({intercept!r} {'-' if slope < 0 else '+'} {abs(slope)!r} * {score})")
    return {"source": f"function({name}) {{ {'; '.join(steps)} }}"}


def compare_line(
    line: LogisticMap, rows: Rows, fitted: Array, max_seconds: float
) -> list[Quantity]:
    """Compare each coefficient with its limits, and the `fitted` values, with those of glm."""

    def skipped(note: str) -> list[Quantity]:
        return [Quantity("intercept, slope", _REFERENCE, 0, np.nan, SKIPPED, note)]

    if (seconds := 2e-5 * len(rows.y)) > max_seconds:
        return skipped(too_slow(seconds))
    x, origin = rows.x, 0.0
    if is_whole := x.dtype.kind == "i":  # from their origin, they keep their digits in R's doubles
        x, origin = (x - x.min()).view(np.uint64).astype(np.float64), float(x.min())
    are_counts = line.settings["frequency_weights"]
    try:
        theirs = call(
            "logistic_line",
            y=rows.y,
            w=rows.w,
            x=x,
            origin=origin,
            n=(rows.counts if are_counts and rows.counts is not None else rows.sizes).sum(),
            logit=not is_whole and bool(x.min() >= 0 and x.max() <= 1),
            slope=line.settings["slope"],
            counted=are_counts,
        )
    except RError as error:
        return skipped(str(error))

    # Floats that lie close together, far from zero, have few digits in which they differ.
    unit = float(theirs["unit"][0])
    reach = 1 + abs(float(theirs["centre"][0])) / unit
    precision = _PRECISION + (0 if is_whole else 16 * np.spacing(reach))
    if precision > _COARSEST:
        return skipped("The scores differ only in their last digits. Subtract an origin.")

    def compare(name: str, ours: Array, expected: Array, size: float) -> Quantity:
        # A limit that only one side gives is a difference, and one that neither gives is none.
        compared = ~(np.isnan(ours) & np.isnan(expected))
        gap = float(np.abs(ours - expected)[compared].max())
        verdict = AGREES if gap <= precision * size else DIFFERS
        return Quantity(name, _REFERENCE, int(compared.sum()), gap, verdict, "")

    intercept, slope = line._model.table()[["estimate", "lower", "upper"]].to_numpy()
    # A coefficient near 0 is judged beside a change that would move the log odds by about 1.
    return [
        compare("intercept", intercept, theirs["intercept"], reach + np.nanmax(np.abs(intercept))),
        compare("slope", slope, theirs["slope"], 1 / unit + np.nanmax(np.abs(slope))),
        compare("fitted", fitted, theirs["fitted"], 1.0),
    ]
