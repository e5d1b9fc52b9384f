"""One calibrator for each method that averages over intervals of the score."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.isotonic import check_increasing

from binisoreg import Fit, histogram, isotonic, unimodal
from binisoreg._base.typing import Array
from binisoreg._input.options import check_choice, int_if_whole
from binisoreg.sklearn._base import LevelSetCalibrator


class IsotonicCalibrator(LevelSetCalibrator):
    """Isotonic regression on scores, in place of ``sklearn.isotonic.IsotonicRegression``.

    Parameters
    ----------
    y_min, y_max : float, optional
        Limits for the predictions. One that changes a level voids the guarantee.
    increasing : bool or "auto"
        The direction; with ``"auto"``, the sign of Spearman's correlation.
    out_of_bounds : {"clip", "nan", "raise"}
        What to predict beyond the training range: by default, the nearest level.
    rule : {"nearest", "previous", "linear"}
        How to predict between blocks. scikit-learn's is ``"linear"``, which has no guarantee.
    max_levels, min_size : int, optional
        The most levels, and the fewest rows in each, as for `binisoreg.isotonic`. The bound holds.

    Attributes
    ----------
    fit_ : Fit
        The fit, before any limits.
    n_levels_ : int
    increasing_ : bool
    X_min_, X_max_ : float
        The training range.
    X_thresholds_, y_thresholds_ : ndarray
        The ends of each block, and the predictions there.

    Examples
    --------
    >>> from binisoreg.sklearn import IsotonicCalibrator
    >>> IsotonicCalibrator().fit([0.1, 0.3, 0.4, 0.9], [0, 1, 0, 1]).predict([0.0, 0.35, 0.8])
    array([0. , 0.5, 1. ])
    """

    def __init__(
        self,
        *,
        y_min: float | None = None,
        y_max: float | None = None,
        increasing: bool | str = True,
        out_of_bounds: str = "clip",
        rule: str = "nearest",
        max_levels: int | None = None,
        min_size: int | None = None,
    ) -> None:
        self.y_min = y_min
        self.y_max = y_max
        self.increasing = increasing
        self.out_of_bounds = out_of_bounds
        self.rule = rule
        self.max_levels = max_levels
        self.min_size = min_size

    def ece_bound(
        self, *, delta: float = 0.05, method: str = "tight", frequency_weights: bool = False
    ) -> float:
        """Bound the calibration error of `predict`: see `binisoreg.calibration.ece_bound`.

        With ``increasing="auto"`` the data chose the direction, so `delta` is halved.
        """
        bound = super().ece_bound(delta=delta, method=method, frequency_weights=frequency_weights)
        if not np.array_equal(self._limited(self.fit_.levels), self.fit_.levels):
            raise ValueError("No bound covers levels that y_min or y_max has changed.")
        return bound

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the parameters that it lacks, and mark its choice of direction."""
        super().__setstate__({"max_levels": None, "min_size": None} | state)
        if "max_levels" not in state and "fit_" in state and self.increasing == "auto":
            self.fit_ = self.fit_._with_settings(direction_chosen=True)

    def _fit(self, scores: Array, y: Array, weights: Array | None) -> Fit:
        check_choice(self.out_of_bounds, "out_of_bounds", ("clip", "nan", "raise"))
        if self.y_min is not None and self.y_max is not None and not self.y_min <= self.y_max:
            raise ValueError(f"y_min must be at most y_max, got {self.y_min} and {self.y_max}.")
        rising: Any = self.increasing
        if rising == "auto":  # y may be words, whose alphabetical order means nothing
            rising = check_increasing(scores, isotonic(y).training.y)
        fit = isotonic(
            y,
            x=scores,
            weights=weights,
            increasing=rising,
            max_levels=self.max_levels,
            min_size=self.min_size,
        )
        self.increasing_ = bool(rising)
        self.X_thresholds_ = np.unique(fit.blocks[["x_min", "x_max"]])
        self.y_thresholds_ = self._limited(fit.predict(self.X_thresholds_))
        self.X_min_, self.X_max_ = self.X_thresholds_[[0, -1]]
        return fit._with_settings(direction_chosen=True) if self.increasing == "auto" else fit

    def _predict(self, scores: Array) -> Array:
        limited = self.y_min is not None or self.y_max is not None
        if limited and self.rule == "linear":  # the line joins the limited levels
            knots = isotonic(self.y_thresholds_, x=self.X_thresholds_, increasing=self.increasing_)
            values = knots.predict(scores, "linear")
        else:
            values = self._limited(super()._predict(scores))
        if self.out_of_bounds != "clip":
            outside = (scores < self.X_min_) | (scores > self.X_max_)
            if self.out_of_bounds == "raise" and outside.any():
                raise ValueError(
                    f"X must be from {self.X_min_} to {self.X_max_} as out_of_bounds='raise', "
                    f"got {scores[outside][0]}."
                )
            values[outside] = np.nan
        return values

    def _limited(self, values: Array) -> Array:
        low, high = self.y_min, self.y_max
        return values.clip(-np.inf if low is None else low, np.inf if high is None else high)


class HistogramCalibrator(LevelSetCalibrator):
    """Histogram binning of scores.

    Parameters
    ----------
    bins, strategy
        As for `binisoreg.histogram`.
    rule : {"nearest", "previous", "linear"}
        As for `binisoreg.Fit.predict`. The first two both give the mean of a score's bin.

    Attributes
    ----------
    fit_ : Fit
    n_levels_ : int

    Examples
    --------
    >>> from binisoreg.sklearn import HistogramCalibrator
    >>> HistogramCalibrator(bins=2).fit([0.1, 0.3, 0.4, 0.9], [0, 1, 1, 1]).predict([0.0, 0.8])
    array([0.5, 1. ])
    """

    def __init__(
        self, *, bins: Any = 10, strategy: str = "quantile", rule: str = "nearest"
    ) -> None:
        self.bins = bins
        self.strategy = strategy
        self.rule = rule

    def _fit(self, scores: Array, y: Array, weights: Array | None) -> Fit:
        return histogram(y, x=scores, weights=weights, bins=self.bins, strategy=self.strategy)

    def _depends_on_scale(self) -> bool:
        return self.strategy == "uniform" or not isinstance(int_if_whole(self.bins), Integral)


class UnimodalCalibrator(LevelSetCalibrator):
    """Unimodal regression on scores.

    Parameters
    ----------
    mode : float, optional
        As for `binisoreg.unimodal`.
    rule : {"nearest", "previous", "linear"}
        As for `binisoreg.Fit.predict`.
    valley : bool
        True for a U shape, which falls to its mode and then rises. The bound holds.

    Attributes
    ----------
    fit_ : Fit
    n_levels_ : int

    Examples
    --------
    >>> from binisoreg.sklearn import UnimodalCalibrator
    >>> UnimodalCalibrator().fit([1, 2, 3, 4], [0, 1, 0, 0]).predict([2.2, 9])
    array([1., 0.])
    """

    def __init__(
        self, *, mode: float | None = None, rule: str = "nearest", valley: bool = False
    ) -> None:
        self.mode = mode
        self.rule = rule
        self.valley = valley

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the parameter that it lacks."""
        super().__setstate__({"valley": False} | state)

    def _fit(self, scores: Array, y: Array, weights: Array | None) -> Fit:
        return unimodal(y, x=scores, weights=weights, mode=self.mode, valley=self.valley)

    def _depends_on_scale(self) -> bool:
        return self.mode is not None
