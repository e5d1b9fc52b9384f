"""The reliability diagram."""

from typing import TYPE_CHECKING, Any

from binisoreg._base.typing import ColumnLike
from binisoreg._input.arguments import gather
from binisoreg._input.containers import read_column
from binisoreg._input.options import check_choice, check_count, check_error_rate
from binisoreg._input.sample import are_counts
from binisoreg._model.resampling import seed_from
from binisoreg.calibration._assessment.bands import MOST_FOR_BAND, read_band
from binisoreg.calibration._assessment.rows import name_event, name_rate, rows_of
from binisoreg.calibration._band import band_of
from binisoreg.calibration._decomposition import SCORES
from binisoreg.calibration._labels import read_labels_and_forecasts
from binisoreg.calibration._units import PERIODS, read_dependence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reliability_diagram(
    y: ColumnLike,
    p: ColumnLike,
    *,
    ax: "Axes | None" = None,
    score: str = "brier",
    band: bool | str = True,
    alpha: float = 0.05,
    digits: int | None = 3,
    label: str | None = None,
    color: Any = None,
    cluster: ColumnLike = None,
    time: ColumnLike = None,
    periods: int = PERIODS,
    resamples: int = 999,
    rng: Any = 0,
    weights: ColumnLike = None,
    frequency_weights: bool | None = None,
    trials: ColumnLike = None,
    data: Any = None,
    positive: Any = None,
    missing: str = "raise",
) -> "Axes":
    """Draw how often the outcome occurred against the forecast probability `p`.

    The figure shows the isotonic fit, a band, the distribution of the forecasts and the
    decomposition of their score. Calibrated forecasts lie near the diagonal. Further calls with
    the same `ax` add curves in other colours, under one legend.

    Parameters
    ----------
    y : array_like or str
        Binary outcomes, or with `trials` counts of successes.
    p : array_like or str
        Forecasts of P(y = 1), from 0 to 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    score : {"brier", "log"}
        As in `decompose`.
    band : {True, "consistency", "bootstrap", False}
        True draws `confidence_band`, which holds the whole true curve if that is non-decreasing:
        where the diagonal leaves it, the data reject calibration. The consistency band lies
        around the diagonal, where the fit would fall if the forecasts were calibrated. The
        bootstrap band lies around the fit, and is approximate. Those two are pointwise, and so
        narrower. The first needs independent rows, so with `cluster` or `time` True draws the
        consistency band, and the legend says so.
    alpha : float, default 0.05
        The band has level 1 - alpha.
    digits : int or None, default 3
        For ``band=True``, as in `confidence_band`. Raise it if most forecasts are below 0.01.
    label : str, optional
        The name of the curve in the legend.
    color : Matplotlib colour, optional
        By default, one that is new to the axes.
    cluster, time, periods
        As in `assess`. The consistency band and the bootstrap band allow for them.
    resamples : int, default 999
        The number of draws for a consistency or a bootstrap band, up to 100,000.
    rng, weights, frequency_weights
        As in `assess`. Weights that are not counts give no band, and the legend says so.
    trials, data, positive, missing
        As in `binisoreg.isotonic`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import binisoreg as bir
    >>> p, y = bir.simulation.wiggly().sample(5000, rng=0)
    >>> ax = bir.calibration.reliability_diagram(y, p, band="consistency", label="raw")
    >>> ax = bir.calibration.reliability_diagram(y, p**2, band=False, label="squared", ax=ax)
    """
    from binisoreg._presentation.looks import read_look
    from binisoreg._presentation.reliability import Band, draw_reliability
    from binisoreg.calibration._assessment.pictures import NO_BAND, band_for, diagram_of

    check_choice(score, "score", SCORES)
    look = read_look(label, color)
    kind, alpha = read_band(band, default="simultaneous"), check_error_rate(alpha, "alpha")
    resamples, seed = check_count(resamples, "resamples", MOST_FOR_BAND), seed_from(rng)
    data, y, p, cluster, time, weights, trials = gather(data, y, p, cluster, time, weights, trials)
    dependence, of_units = read_dependence(cluster, time, periods, data)
    sample = read_labels_and_forecasts(
        y, p, weights, trials, data, positive, missing, beside=of_units
    )
    name = sample.predictors[0].name
    rows = rows_of(sample, [name], are_counts(sample, frequency_weights), dependence)
    if dependence is not None:
        dependence.require_several(rows.n_units)
    tally = rows.in_standard_order().tally(name)

    limits: Band | str | None
    if kind is None:
        limits = None
    elif not tally.counted:
        limits = NO_BAND
    elif kind != "simultaneous":
        limits = band_for(tally, kind, alpha, resamples, seed, dependence)
    elif dependence is None:
        limits = Band(kind, alpha, *band_of(sample, alpha, digits).to_numpy().T)
    else:
        limits = band_for(tally, "consistency", alpha, resamples, seed, dependence)
        assert isinstance(limits, Band)
        limits = limits._replace(
            remark=f"{limits.remark}\n(the honest band needs\nindependent rows)"
        )
    rate = name_rate(name_event(read_column(y, "y", data), sample.outcome), sample.outcome)
    return draw_reliability([diagram_of(tally, limits, score, name, look, rate)], ax)
