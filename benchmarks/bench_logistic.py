"""How often the 95% limits of a logistic map hold the true coefficients."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import expit

import binisoreg as bir
from benchmarks.harness import Table
from binisoreg._base.typing import Array

SAMPLES = 1000


def coefficients(y: Array, p: Array, slope: float | None) -> dict[str, Array]:
    """Return the columns of the table in the map's summary."""
    model = bir.logistic(y, x=p, slope=slope)._model
    return model.domain.table(model.blocks, model.predictors, {})


def run() -> Iterator[Table]:
    """Yield the table of docs/recalibrating.md. The forecasts are calibrated."""
    header = "Rows", "Mean events", "Limits given", "Intercept", "Slope", "Intercept, `slope=1`"
    table, rng = Table("logistic-limits", header), np.random.default_rng(0)
    for rows, mean_logit in itertools.product((20, 100, 1000), (-1, -4)):
        events, covers = [], []
        for _ in range(SAMPLES):
            p = expit(rng.normal(mean_logit, 1.2, rows))
            y = rng.random(rows) < p
            free, shift = coefficients(y, p, None), coefficients(y, p, 1)
            lower, upper = (np.append(free[end], shift[end][0]) for end in ("lower", "upper"))
            truth = np.array([0, 1, 0])
            covers.append(np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper)))
            events.append(y.sum())
        given = np.isfinite(covers).all(axis=1).mean()
        shares = (f"{share:.1%}" for share in np.nanmean(covers, axis=0))
        table.add(f"{rows:,}", f"{np.mean(events):.1f}", f"{given:.0%}", *shares)
    yield table
