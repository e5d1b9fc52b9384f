"""The raw and the recalibrated forecast, scored on the same rows that the map has not seen."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from binisoreg import Training
from binisoreg._base.typing import Array
from binisoreg._regression.result import Result
from binisoreg.calibration._estimates import Estimate, brier_difference
from binisoreg.widgets._recipe import Recipe

FOLDS = 5


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Labels and two forecasts of them: first "raw" or "overall rate", and then "recalibrated"."""

    y: Array
    forecasts: dict[str, Array]

    def scores(self) -> pd.DataFrame:
        """Return the Brier and log scores of each forecast."""
        rows = {}
        for name, p in self.forecasts.items():
            with np.errstate(divide="ignore"):  # a forecast of 0 or 1 that proved wrong
                log_score = -np.log(np.where(self.y, p, 1 - p)).mean()
            rows[name] = np.square(p - self.y).mean(), log_score
        return pd.DataFrame(rows.values(), list(rows), ["brier", "log"])

    def change(self) -> Estimate:
        """Return what recalibrating adds to the Brier score, with a 95% interval."""
        before, after = self.forecasts.values()
        return brier_difference(after, before, 1 - self.y, self.y, unit=None, alpha=0.05)


def held_out_forecasts(
    recipe: Recipe,
    everything: Result,
    held: Array,
    progress: Callable[[Sequence[int]], Iterable[int]],
) -> HeldOut | None:
    """Forecast the `held` rows from the rest; or, if none are to be held, each fold in turn.

    `everything` is a fit to all the rows, and so has read them as numbers.
    """
    rows = everything.training
    if recipe.hold_out:
        fold, folds = np.where(held[rows.positions], 0, -1), 1
    else:
        fold, folds = recipe.rng().permutation(len(rows.y)) % FOLDS, FOLDS
    scored = fold >= 0
    if scored.sum() < FOLDS:
        return None
    recalibrated, overall = np.empty(len(fold)), np.empty(len(fold))
    for number in progress(range(folds)):
        out = fold == number
        fit = recipe.fit_numbers(rows.y[~out], rows.x[~out])
        recalibrated[out], overall[out] = fit.predict(rows.x[out]), rows.y[~out].mean()
    if everything.predictors[0].kind == "number" and _is_probability(rows):
        before = {"raw": rows.columns[0][scored]}
    else:
        before = {"overall rate": overall[scored]}
    return HeldOut(rows.y[scored], before | {"recalibrated": recalibrated[scored]})


def _is_probability(rows: Training) -> bool:
    return bool(0 <= rows.columns[0].min() <= rows.columns[0].max() <= 1)
