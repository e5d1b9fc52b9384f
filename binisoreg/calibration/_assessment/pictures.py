"""Work out the curves of an assessment's pictures, and hand them over to be drawn."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from binisoreg._base.sorting import run_stops
from binisoreg._base.typing import Array
from binisoreg._presentation.comparison import Trace, draw_murphy, draw_roc, draw_scores
from binisoreg._presentation.reliability import Band, Diagram
from binisoreg._presentation.risk_axes import Span
from binisoreg.calibration._assessment.bands import resampled_band
from binisoreg.calibration._assessment.measures import area_under_roc
from binisoreg.calibration._assessment.tally import Tally
from binisoreg.calibration._units import Dependence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_BAND = "No band: the weights\nare not counts"
_MOST_POINTS = 1000


class Labelled(NamedTuple):
    """A forecast's tally, the name of its column, and its name in a legend."""

    tally: Tally
    name: str
    label: str


def band_for(
    tally: Tally,
    kind: str,
    alpha: float,
    resamples: int,
    seed: list[int],
    dependence: Dependence | None,
) -> Band | str:
    """Return a consistency or a bootstrap band, or the reason why there is none."""
    if not tally.counted:
        return NO_BAND
    remark = "" if dependence is None else f"allowing for the {dependence.noun}s"
    return Band(kind, alpha, *resampled_band(tally, kind, alpha, resamples, seed), remark)


def diagram_of(
    tally: Tally, band: Band | str | None, score: str, name: str, label: str | None, observed: str
) -> Diagram:
    """Gather what a reliability diagram shows."""
    fitted, parts = tally.recalibrated(), tally.decomposition(score)
    return Diagram(tally.forecast, tally.sizes, fitted, band, score, parts, name, label, observed)


def plot_murphy(entries: list[Labelled], ax: "Axes | None") -> "Axes":
    """Draw the Murphy curves, over the thresholds that the forecasts reach."""
    span = Span.around([Span.of(entry.tally.forecast, entry.tally.sizes) for entry in entries])
    curves = []
    for tally, _, label in entries:
        thresholds = span.at(np.linspace(0, 1, _MOST_POINTS + 1))
        if len(tally.forecast) <= _MOST_POINTS:  # the curve jumps just after each forecast
            thresholds = np.union1d(thresholds, [tally.forecast, np.nextafter(tally.forecast, 1)])
        legend = f"{label} (Brier score {tally.decomposition().score:#.3g})"
        curves.append(Trace(legend, thresholds, elementary_scores(tally, thresholds)))
    return draw_murphy(curves, span, ax)


def elementary_scores(tally: Tally, thresholds: Array) -> Array:
    """Return the mean loss at each threshold t: 2t for a false alarm, and 2(1 - t) for a miss."""
    below = tally.forecast.searchsorted(thresholds)
    misses = np.append(0, tally.ones.cumsum())[below]
    false_alarms = np.append(tally.zeros[::-1].cumsum()[::-1], 0)[below]
    return 2 * (thresholds * false_alarms + (1 - thresholds) * misses) / tally.sizes.sum()


def plot_roc(entries: list[Labelled], event: str, ax: "Axes | None") -> "Axes":
    """Draw the ROC curves, each with its concave hull."""
    curves, hulls = [], []
    for tally, _, label in entries:
        auc = area_under_roc(tally)
        if np.isnan(auc):
            curves.append(Trace(f"{label} (no curve: one class only)", np.empty(0), np.empty(0)))
            hulls.append(curves[-1])
            continue
        x, y = (
            np.append(0, each[::-1].cumsum()) / each.sum() for each in (tally.zeros, tally.ones)
        )
        corners = np.append(0, run_stops(tally.recalibrated()[::-1].copy()))
        hulls.append(Trace(label, x[corners], y[corners]))
        if len(x) > 4 * _MOST_POINTS:
            along = (x + y).searchsorted(np.linspace(0, 2, 4 * _MOST_POINTS)).clip(max=len(x) - 1)
            kept = np.union1d(along, corners)
            x, y = x[kept], y[kept]
        curves.append(Trace(f"{label} (AUC {auc:.3f})", x, y))
    return draw_roc(curves, hulls, event, ax)


def plot_scores(entries: list[Labelled], ax: "Axes | None") -> "Axes":
    """Draw the score plot. Lines of equal score need one uncertainty, which groups do not share."""
    splits = [entry.tally.decomposition() for entry in entries]
    points = [
        Trace(
            f"{entry.label} (Brier score {split.score:#.3g})",
            np.array([split.miscalibration]),
            np.array([split.discrimination]),
        )
        for entry, split in zip(entries, splits, strict=True)
    ]
    uncertainty = splits[0].uncertainty
    shared = np.allclose([split.uncertainty for split in splits], uncertainty, rtol=1e-9, atol=0)
    return draw_scores(points, uncertainty if shared else None, ax)
