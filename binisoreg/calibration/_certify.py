"""Fit on some of the rows, and bound the calibration error of that fit with the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from binisoreg._base.sorting import dense_ranks
from binisoreg._base.typing import Array, ColumnLike
from binisoreg._input.arguments import gather
from binisoreg._input.column import Column
from binisoreg._input.containers import read_column
from binisoreg._input.options import check_error_rate, check_flag, check_probability
from binisoreg._input.predictor import as_categories
from binisoreg._input.sample import Sample, assemble, read_extras
from binisoreg._input.signature import outcome_first
from binisoreg._input.tables import read_table
from binisoreg._model.bounds import split_margin
from binisoreg._model.resampling import seed_from
from binisoreg._presentation.text import Summary
from binisoreg._regression.fit import Fit
from binisoreg._regression.groups import level_set_average
from binisoreg._regression.isotonic import isotonic
from binisoreg.calibration._guarantees import HeldOutErrors, held_out_errors
from binisoreg.calibration._labels import require_binary
from binisoreg.calibration._splitting import Dealt, into_two, units_into_two, whole_rows
from binisoreg.calibration._units import read_clusters


@dataclass(frozen=True, repr=False)
class Certified:
    """A fit and the bound on its calibration error: what `certify` returns.

    Attributes
    ----------
    fit : Fit
        The fit to the training share. Its summary, and its saved form, state the bound. The index
        of ``fit.fitted`` says which rows it was given.
    bound : float
        With probability at least ``1 - delta``, the ECE of ``fit.predict`` is at most this.
    delta : float
    n_held_out : int
        The number of rows behind the bound.
    plug_in : float
        Their plug-in ECE, in which any clusters count alike. The bound adds a margin to it.
    """

    fit: Fit
    bound: float
    delta: float
    n_held_out: int
    plug_in: float
    _squared_error: float
    #: With clusters: how many were held out, and the mean of W^2 in the others.
    _clusters: tuple[int, float] | None = None

    def summary(self) -> Summary:
        """Describe the fit and its bound."""
        return self.fit.summary()

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _bound_at(self, delta: float) -> float:
        units, expected = self._clusters or (self.n_held_out, self.fit.mean_squared_error)
        return _bound(HeldOutErrors(units, self.plug_in, self._squared_error), expected, delta)


@outcome_first
def certify(
    y: ColumnLike,
    *,
    x: ColumnLike,
    cluster: ColumnLike = None,
    time: ColumnLike = None,
    method: Callable[..., Fit] = isotonic,
    share: float = 0.35,
    delta: float = 0.05,
    rng: Any = 0,
    weights: ColumnLike = None,
    trials: ColumnLike = None,
    frequency_weights: bool = False,
    data: Any = None,
    positive: Any = None,
    missing: str = "raise",
    **options: Any,
) -> Certified:
    """Fit on a random share of the rows, and bound that fit's calibration error with the rest.

    The bound is usually under half of what `ece_bound` gives from all the rows, and the fit is a
    little less accurate. It covers every level-set method, partial orders included.

    **The bound is for the fit that is returned**, and not for a fit to all the rows. **Trying
    seeds, shares or methods until it is small voids it.** The rows, or their clusters, must be
    independent, be distributed like the new data, and not have been used to train the score.

    Parameters
    ----------
    y, data, positive, missing
        As for `binisoreg.isotonic`, except that `y` must be binary.
    x : array_like, str, DataFrame or list of str
        The predictor or predictors, as `method` takes them; for `level_set_average`, the groups.
    cluster : array_like or str, optional
        A label for the rows that belong together, such as a family or a patient. Whole clusters
        are then held out, and the bound is for a random row of a new cluster. It depends on the
        number of clusters, and needs hundreds of them to be small.
    time : None
        Refused, with the reason: no such bound holds for a time series.
    method : callable, default `binisoreg.isotonic`
        Also `unimodal`, `histogram`, `preorder` or `level_set_average`, or a function of your own
        that returns a `Fit` from ``method(y, x=x)``.
    share : float, default 0.35
        The share of the rows, or of the clusters, to fit on.
    delta : float, default 0.05
        The probability with which the bound may fail.
    rng : int or numpy.random.Generator, default 0
        Seeds the split, which does not depend on the order of the rows.
    weights, trials, frequency_weights
        As for `ece_bound`: only counts of independent rows are covered, and you must say so.
    **options
        Passed to `method`, such as ``max_levels=10``.

    Returns
    -------
    Certified
        With the attributes ``fit`` and ``bound``.

    Notes
    -----
    The bound is this project's own, and has not been peer reviewed.

    Examples
    --------
    >>> import binisoreg as bir
    >>> truth = bir.simulation.monotone()
    >>> x, y = truth.sample(10_000, rng=0)
    >>> result = bir.calibration.certify(y, x=x)
    >>> round(result.bound, 3), round(truth.true_ece(result.fit), 3)
    (0.039, 0.015)
    """
    share, delta = check_probability(share, "share"), check_error_rate(delta, "delta")
    if not callable(method):
        raise TypeError(f"method must be a function, such as binisoreg.isotonic, got {method!r}.")
    by_groups = getattr(method, "func", method) is level_set_average
    data, y, x, cluster, weights, trials = gather(data, y, x, cluster, weights, trials)
    clusters = read_clusters(cluster, time, data)
    outcome = read_column(y, "y", data)
    columns = [as_categories(read_column(x, "x", data))] if by_groups else _read_predictors(x, data)
    extras = read_extras(weights, trials, data)
    sample = assemble(outcome, [*columns, *clusters], *extras, positive, missing)
    require_binary(outcome, sample, takes_trials=True)
    _require_counts(sample, check_flag(frequency_weights, "frequency_weights"), bool(clusters))

    dealt = _split(sample, bool(clusters), share, seed_from(rng))
    training, held_out = dealt.take(dealt.part == 0), dealt.take(dealt.part == 1)
    fit = _fit(sample, len(columns), training, method, by_groups, options)

    def errors_on(entries: Dealt) -> HeldOutErrors:
        keys = [key[entries.row] for key in sample.keys]
        forecast = fit._model.predict(keys[: len(columns)], "nearest", sample.precision)
        unit = dense_ranks(keys[-1])[0] if clusters else None
        return held_out_errors(forecast, entries.ones, entries.zeros, unit)

    errors, expected = errors_on(held_out), fit.mean_squared_error
    of_clusters, settings = None, {}
    if clusters:
        seen = errors_on(training)
        expected = seen.squared / seen.units
        of_clusters = errors.units, expected
        settings = {"dependent_rows": True, "held_out_clusters": errors.units}
    bound, n_held_out = _bound(errors, expected, delta), _size(held_out)

    described = sample.outcome._replace(weighted=False, has_trials=fit.has_trials)
    fit = fit._with(outcome=described, predictors=sample.predictors[: len(columns)])
    fit = fit._with_settings(certified=(bound, delta, n_held_out), **settings)
    return Certified(fit, bound, delta, n_held_out, errors.plug_in, errors.squared, of_clusters)


def _bound(errors: HeldOutErrors, expected: float, delta: float) -> float:
    """Return the bound. The training share has led us to expect a squared error per unit."""
    return min(1.0, errors.plug_in + split_margin(errors.units, errors.squared, expected, delta))


def _split(sample: Sample, has_clusters: bool, share: float, seed: list[int]) -> Dealt:
    """Put the rows to fit into part 0, and those to hold out into part 1."""
    if has_clusters:
        entries = whole_rows(sample, weights_are_counts=True)
        cluster, labels = dense_ranks(sample.keys[-1][entries.row])
        if len(labels) < 2:
            raise ValueError(
                "cluster must have at least two labels: one to fit, and one to hold out."
            )
        return entries._replace(part=units_into_two(cluster, share, seed))
    dealt = into_two(sample, share, seed)
    if dealt.part.min() == dealt.part.max():
        raise ValueError("y must have at least two rows: one to fit, and one to hold out.")
    return dealt


def _size(entries: Dealt) -> int:
    return int(np.sum(entries.ones + entries.zeros))


def _fit(
    sample: Sample,
    n_predictors: int,
    training: Dealt,
    method: Callable[..., Fit],
    by_groups: bool,
    options: dict[str, Any],
) -> Fit:
    """Call `method` on the training entries, in the order of the input."""
    training, size = training.take(training.row.argsort(kind="stable")), _size(training)
    y, x = _as_columns(sample, n_predictors, training.ones, training.row)
    if size > len(training.row):
        options = {**options, "trials": training.ones + training.zeros}
    try:
        fit = method(y, x, **options) if by_groups else method(y, x=x, **options)
    except (TypeError, ValueError) as error:
        as_counts = ", as counts with trials=" if "trials" in options else ""
        error.add_note(f"certify gave the method {size:,} of the rows{as_counts}: see share=.")
        raise
    _require_level_sets(fit, size)
    return fit


def _read_predictors(x: ColumnLike, data: Any) -> list[Column]:
    is_text = data is None and isinstance(x, list | tuple) and all(isinstance(v, str) for v in x)
    return [read_column(x, "x")] if is_text else read_table(x, data)


def _require_counts(sample: Sample, frequency_weights: bool, has_clusters: bool) -> None:
    if not sample.cells.exact:
        raise ValueError("weights must be whole numbers: others cannot count independent rows.")
    # Within a cluster the trials may depend on each other in any way.
    trials_matter = sample.outcome.has_trials and not has_clusters
    if (sample.outcome.weighted or trials_matter) and not frequency_weights:
        raise ValueError(
            "weights and trials are covered only if they tally the rows of an independent sample, "
            "which repeated trials at one dose and survey weights do not. If they do, pass "
            "frequency_weights=True; for doses, use confidence_band."
        )


def _as_columns(sample: Sample, n_predictors: int, labels: Array, rows: Array) -> tuple[Any, Any]:
    """Return the outcome and the predictors of some rows, as a user would pass them."""
    import pandas as pd

    positions, row_labels = sample.positions()[rows], sample.layout.row_labels
    index = pd.Index(positions) if row_labels is None else row_labels[positions]
    columns = {
        predictor.name: pd.Series(predictor.from_numbers(key[rows]), index, name=predictor.name)
        for predictor, key in zip(sample.predictors[:n_predictors], sample.keys, strict=False)
    }
    y = pd.Series(labels, index, name=sample.outcome.name)
    if len(columns) > 1:
        return y, pd.DataFrame(columns)
    (x,) = columns.values()
    return y, x.astype(f"float{sample.precision}") if x.dtype.kind == "f" else x


def _require_level_sets(fit: Any, size: int) -> None:
    if not isinstance(fit, Fit):
        raise TypeError(
            f"method must return a Fit, got {type(fit).__name__}. The bound needs the level sets "
            "of isotonic, unimodal, histogram, preorder or level_set_average."
        )
    if not fit.binary or fit.n > size:
        raise ValueError("method must fit the y and x that it is given, and no other rows.")
