"""One small fit of each kind, with points at which to predict."""

from functools import cache

import numpy as np
import pandas as pd

import binisoreg as bir


@cache
def specimens():
    y, x = [0, 1, 0, 0, 1, 1, 0, 1], np.arange(8) / 8
    real, new = [1.5, 0.1, 2.0, 7.0, 3.0, 3.5, -1.0, 0.0], [-1, 0.2, 0.45, 0.7, 2]
    times = pd.date_range("2026-01-01", periods=8, tz="Europe/Oslo", unit="ns")
    grades = pd.Categorical(list("ccbbbaaa"), list("cba"), ordered=True)
    return {
        "isotonic": (bir.isotonic(y, x=x), new),
        "decreasing-real-weighted": (
            bir.isotonic(real, x=x, weights=x + 0.1, increasing=False),
            new,
        ),
        "counts": (bir.isotonic([1, 5, 3, 9], trials=[10] * 4), new),
        "infinite-scores": (bir.isotonic([0, 1, 1, 2], x=[-np.inf, 0, 1, np.inf]), new),
        "times": (bir.isotonic(y, x=times), times + pd.Timedelta(hours=13)),
        "categories": (
            bir.isotonic(np.array(["lost", "won"])[y], x=grades, positive="won"),
            list("abc"),
        ),
        "unimodal": (bir.unimodal(real, x=x), new),
        "unimodal-fixed": (bir.unimodal(y, x=x, mode=np.inf), new),
        "histogram": (bir.histogram(y, x=x, bins=[-np.inf, 0.3, 0.31, 0.6, 1]), new),
        "grid": (bir.preorder(np.reshape(y, (2, 4))), [(0, 0.4), (0.6, 2), (9, 9)]),
        "predictors": (
            bir.preorder(real, x={"grade": grades, "when": times}, increasing=[False, True]),
            {"when": times[::-1], "grade": grades},
        ),
        "three-predictors": (bir.preorder(y, x=np.c_[x, real, x**2 % 0.3]), np.eye(3) / 2 + 0.2),
        "graph": (
            bir.preorder(y, edges=[(0, 1), (1, 2), (2, 1), (2, 5), (3, 4), (4, 6)]),
            range(8),
        ),
        "grades": (bir.isotonic(y, x=x, max_levels=2, min_size=3), new),
        "valley": (bir.unimodal(real, x=x, valley=True), new),
        "certified": (bir.calibration.certify(y * 9, x=np.tile(x, 9)).fit, new),
        "certified-clusters": (
            bir.calibration.certify(y * 9, x=np.tile(x, 9), cluster=np.arange(72) // 3).fit,
            new,
        ),
        "certified-refit": (bir.calibration.certify(y * 30, x=np.tile(x, 30), refit=True).fit, new),
        "declared-groups": (
            bir.level_set_average(y, pd.Categorical(list("abcabcab"), list("abcd"))),
            list("abc"),
        ),
        "groups": (
            bir.level_set_average([*y, None], list("abcabcabd"), missing="drop"),
            list("abcd"),
        ),
    }


@cache
def maps():
    """The results that are not fits."""
    y, x, new = [0, 1, 0, 0, 1, 1, 0, 1], np.arange(8) / 8, [-1, 0.2, 0.45, 0.7, 2]
    times = pd.date_range("2026-01-01", periods=8, tz="Europe/Oslo", unit="ns")
    return {
        "centered": (bir.centered_isotonic([0, 5, 3, 9], trials=10, x=x[::2]), new),
        "centered-blended": (bir.centered_isotonic(y, x=x, prior=0.5, blend="auto"), new),
        "centered-toward": (
            bir.centered_isotonic([0, 5, 3, 9], trials=10, x=x[::2], toward=0.3),
            new,
        ),
        "centered-times": (bir.centered_isotonic(y, x=times), times + pd.Timedelta(hours=13)),
        "venn-abers": (bir.venn_abers(y, x=x), new),
        "logistic": (bir.logistic(y, x=x), new),
        "logistic-separated": (bir.logistic(sorted(y), x=8 * x - 2, weights=x + 0.1), new),
        "logistic-shift": (bir.logistic([1, 5, 3, 9], trials=10, x=x[1::2], slope=1), new),
        "logistic-times": (bir.logistic(y, x=times), times + pd.Timedelta(hours=13)),
    }
