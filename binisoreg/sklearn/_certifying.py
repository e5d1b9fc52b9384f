"""Fit a calibrator through `binisoreg.calibration.certify`."""

from typing import Any

import numpy as np
from sklearn.base import clone

from binisoreg import Fit, calibration
from binisoreg._base.typing import Array
from binisoreg.sklearn._base import Calibrator, LevelSetCalibrator


def check_certifiable(calibrator: Calibrator, others: dict[str, Any]) -> None:
    """Refuse a calibrator, or any of `others` that is given, that the bound would not cover."""
    if not isinstance(calibrator, LevelSetCalibrator):
        raise ValueError(
            f"certify needs a calibrator with level sets, got {type(calibrator).__name__}. "
            "Use IsotonicCalibrator, HistogramCalibrator or UnimodalCalibrator."
        )
    limits = getattr(calibrator, "y_min", None), getattr(calibrator, "y_max", None)
    if calibrator.rule != "nearest" or limits != (None, None):
        raise ValueError(
            f"certify bounds the fit as it stands, got {calibrator!r}. "
            "Leave rule, y_min and y_max at their defaults."
        )
    for name, value in others.items():
        if value is not None:
            raise ValueError(
                f"certify cannot go with {name}: its bound is for one map, and needs rows "
                f"that count alike. Leave out {name}, or set certify=False."
            )


def certified(
    calibrator: Calibrator, scores: Array, labels: Array, groups: Array | None, seed: int
) -> tuple[Calibrator, calibration.Certified]:
    """Return a copy of `calibrator` fitted to a share of the rows, and its bound from the rest."""
    fitted = clone(calibrator)

    def method(y: Any, x: Any) -> Fit:
        fitted.fit(x, y)
        return fitted._fit(x, y, None)  # the same, but with the index that says which rows it had

    result = calibration.certify(labels, x=scores, cluster=groups, method=method, rng=seed)
    fitted.fit_ = result.fit  # the same map, with the bound in its summary
    return fitted, result


def classes_fitted(results: list[calibration.Certified], classes: Array) -> Array:
    """Return the classes that had a row in the share to which their map was fitted."""
    if len(classes) == 2:
        levels = results[0].fit.levels
        return classes[np.array([levels.min() < 1, levels.max() > 0])]
    return classes[np.array([result.fit.levels.max() > 0 for result in results])]
