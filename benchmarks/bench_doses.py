"""How often the intervals for a dose hold the true one, and how wide they are."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import expit

import binisoreg as bir
from benchmarks.harness import Table

TRIALS = 400


def doses() -> Table:
    """The 90% intervals for the ED50, with equal groups at five doses from 1 to 5."""
    truths = {
        "logistic, ED50 3.3": (lambda x: expit(x - 3.3), 3.3),
        "steep, ED50 2.25": (lambda x: expit(4 * (x - 2.25)), 2.25),
        "a jump at 2.1": (lambda x: np.where(x < 2.1, 0.2, 0.8), 2.1),
        "shallow, ED50 3": (lambda x: expit(0.4 * (x - 3)), 3.0),
        "levelling off at 0.7, ED50 2.5": (lambda x: 0.7 * (1 - (2 / 7) ** (x / 2.5)), 2.5),
    }
    columns = [
        f"{kind}: {what}"
        for kind in ("Approximate", "Guaranteed")
        for what in ("covers", "bounded", "width")
    ]
    table, rng, x = (
        Table("doses", ("True curve", "Patients", *columns)),
        np.random.default_rng(0),
        np.arange(1.0, 6),
    )
    for (name, (truth, ed50)), patients in itertools.product(truths.items(), (40, 400)):
        outcomes = rng.binomial(patients // 5, truth(x), (TRIALS, 5))
        curves = [bir.centered_isotonic(y, trials=patients // 5, x=x) for y in outcomes]
        cells = []
        for guaranteed in (False, True):
            lower, upper = np.transpose([interval(curve, guaranteed) for curve in curves])
            covers, widths = (
                (lower <= ed50) & (ed50 <= upper),
                np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf),
            )
            width = np.quantile(widths, 0.5, method="lower")
            cells += [
                f"{covers.mean():.1%}",
                f"{np.isfinite(widths).mean():.0%}",
                f"{width:.2f}".replace("inf", "∞"),
            ]
        table.add(name, patients, *cells)
    return table


def interval(curve: bir.Curve, guaranteed: bool) -> tuple[float, float]:
    """Return the interval for the ED50. A refusal counts as a miss."""
    try:
        return curve.inverse_interval(0.5, guaranteed=guaranteed)
    except ValueError:
        return np.nan, np.nan


def run() -> Iterator[Table]:
    """Yield the tables of docs/doses.md."""
    yield doses()
