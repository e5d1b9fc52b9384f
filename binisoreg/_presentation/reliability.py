"""Draw a reliability diagram, alone or over those that the axes already hold."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox, ScaledTranslation, TransformedBbox

from binisoreg._base.sorting import run_stops
from binisoreg._base.typing import Array
from binisoreg._presentation.placing import Room, look
from binisoreg._presentation.risk_axes import Span, quantile
from binisoreg._presentation.steps import band_corners
from binisoreg._presentation.style import GREY, ORANGE, axes, label_axes

_STRIP, _GAP, _TOP = 0.15, 0.03, 0.02  # of the span of rates; the histogram lies below that span
_FLOOR = (_STRIP + _GAP) / (_STRIP + _GAP + 1 + _TOP)  # where the span starts, of the axes
_BINS = 100
_MOST_INTERVALS = 12
_MOST_MARKED = 50
_MOST_DRAWN = 4000  # more steps than a printed figure can resolve
_HISTOGRAM = "Distribution of forecasts"
_MEANINGS = {
    "simultaneous": "for the whole true curve",
    "consistency": "for the fit if calibrated, pointwise",
    "bootstrap": "for the true curve, pointwise",
}


class Band(NamedTuple):
    """The sides of a band at some forecasts."""

    kind: str  #: "simultaneous", "consistency" or "bootstrap"
    alpha: float
    x: Array
    lower: Array
    upper: Array
    remark: str = ""  #: further lines for the legend


class Diagram(NamedTuple):
    """What there is to draw of one forecast, at its distinct values."""

    forecast: Array
    sizes: Array
    fitted: Array
    band: Band | str | None  #: or the reason why there is none
    score: str
    parts: tuple[float, float, float, float]  #: the score, and its decomposition
    name: str
    label: str | None
    observed: str  #: what the rates are


@dataclass
class _Drawn:
    """What a later diagram on the same axes must know of an earlier one."""

    diagram: Diagram  #: without its arrays
    across: Span
    up: Span
    band_label: str | None = None
    meaning: str | None = None
    notes: list[Artist] = field(default_factory=list)


_DRAWN: WeakKeyDictionary[Line2D, _Drawn] = WeakKeyDictionary()


def draw_reliability(diagrams: list[Diagram], ax: Axes | None) -> Axes:
    """Add `diagrams` to `ax`, and make the axes, the legend and the scores suit all on it."""
    ax = axes(ax, size=(5.6, 5.8))
    for diagram in diagrams:
        _draw(ax, diagram, len(_curves(ax)), outlined=len(diagrams) > 1)
    curves = _curves(ax)
    drawn = [_DRAWN[curve] for curve in curves]
    across = Span.around([each.across for each in drawn])
    up = Span.around([each.up for each in drawn])
    across.dress(ax.xaxis)
    up.dress(ax.yaxis, _STRIP + _GAP, _TOP)
    names = {each.diagram.name for each in drawn}
    rates = {each.diagram.observed for each in drawn}
    name = f" ({names.pop()})" if len(names) == 1 else ""
    observed = rates.pop() if len(rates) == 1 else "rate"
    label_axes(ax, f"Forecast probability{name}{across.scale_note}", f"Observed {observed}")
    _annotate(ax, curves, drawn)
    return ax


def _curves(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line in _DRAWN]


def _draw(ax: Axes, diagram: Diagram, number: int, outlined: bool) -> None:
    style = look(number)
    across = Span.of(diagram.forecast, diagram.sizes)
    earlier = {*ax.lines, *ax.collections}
    curve = _draw_curve(ax, diagram, style)
    if number == 0:
        ax.plot([0, 1], [0, 1], "--", color="black", linewidth=0.8, label="Calibrated")
    _draw_forecasts(ax, diagram, across, style["color"], number)
    empty = np.empty(0)
    light = diagram._replace(forecast=empty, sizes=empty, fitted=empty, band=None)
    drawn = _DRAWN[curve] = _Drawn(light, across, _span_of_rates(diagram, across))
    if isinstance(band := diagram.band, Band):
        drawn.band_label = f"{100 * (1 - band.alpha):.6g}% {band.kind} band"
        drawn.meaning = f"{drawn.band_label}\n{_MEANINGS[band.kind]}\n{band.remark}".rstrip()
        few = len(diagram.forecast) <= _MOST_INTERVALS
        if few:
            _draw_intervals(ax, diagram.forecast, band, style["color"], drawn.band_label, number)
        if len(diagram.forecast) > 1:
            # Bands that lie on top of each other are told apart by their edges.
            fill = style["color"], 0.07 if few or outlined else 0.2
            edge = style["color"], 0.6 if outlined and not few else 0.0
            _draw_band(ax, band, drawn.band_label, facecolor=fill, edgecolor=edge, linewidth=0.5)
    else:
        drawn.meaning = band
    above_histogram = TransformedBbox(Bbox.from_extents(0, _FLOOR - _GAP / 2, 1, 1), ax.transAxes)
    for artist in {*ax.lines, *ax.collections} - earlier:
        artist.set_clip_box(above_histogram)


def _span_of_rates(diagram: Diagram, across: Span) -> Span:
    """Widen the span of the forecasts to the fit; but a few rows at its ends may run off."""
    shown = [diagram.fitted]
    if isinstance(band := diagram.band, Band) and len(diagram.forecast) <= _MOST_INTERVALS:
        shown += [band.lower, band.upper]
    low, high = (quantile(diagram.fitted, diagram.sizes, share) for share in (0.01, 0.99))
    low, high = min(low, across.low), max(high, across.high)
    values = np.concatenate(shown)
    values = values[(values >= 2 * low - high) & (values <= 2 * high - low)]
    low, high = min(low, values.min()), max(high, values.max())
    return (
        Span(float(low), float(high), across.root) if high - low < 0.7 else Span(0, 1, across.root)
    )


def _draw_curve(ax: Axes, diagram: Diagram, style: dict[str, Any]) -> Line2D:
    """Draw each block over the forecasts in it, and join the blocks across the gaps."""
    if len(diagram.forecast) <= _MOST_INTERVALS:
        stops = np.arange(1, len(diagram.forecast) + 1)
    else:
        stops = run_stops(diagram.fitted)
    ends = np.column_stack([np.append(0, stops[:-1]), stops - 1]).ravel()
    x, y = diagram.forecast[ends], diagram.fitted[ends]
    (curve,) = ax.plot(x, y, linewidth=1.8, zorder=3, **style)
    # A block on one forecast value has no width: mark it, unless there are too many to tell apart.
    points = 2 * np.flatnonzero(x[::2] == x[1::2])
    if len(points) and len(stops) <= _MOST_MARKED:
        curve.set(marker="o", markersize=4, markevery=points.tolist())
    return curve


def _draw_intervals(
    ax: Axes, forecast: Array, band: Band, colour: str, label: str, number: int
) -> None:
    """Draw the band at each forecast, a little aside from that of any earlier diagram."""
    lower = np.append(0.0, band.lower)[band.x.searchsorted(forecast, "right")]
    upper = np.append(band.upper, 1.0)[band.x.searchsorted(forecast, "left")]
    points = 3 * ((number + 1) // 2) * (-1) ** (number + 1)
    aside = ax.transData + ScaledTranslation(points / 72, 0, ax.figure.dpi_scale_trans)
    lines = ax.vlines(forecast, lower, upper, color=colour, alpha=0.45, linewidth=3)
    lines.set(transform=aside, label=label if len(forecast) == 1 else f"_{label} at each forecast")


def _draw_band(ax: Axes, band: Band, label: str, **style: Any) -> None:
    x, lower, upper = band.x, band.lower, band.upper
    if band.kind == "simultaneous":
        if len(x) > _MOST_DRAWN:  # leaving out rows can only widen what is drawn
            grid = np.linspace(x[0], x[-1], _MOST_DRAWN)
            kept = np.unique(x.searchsorted(grid).clip(max=len(x) - 1))
            x, lower, upper = x[kept], lower[kept], upper[kept]
        x, lower, upper = band_corners(x, lower, upper, increasing=True)
    crossed = lower > upper
    ax.fill_between(x, lower, upper, ~crossed, label=label, **style)
    if crossed.any():
        label = "Band crosses: not monotone"
        style = {"facecolor": ORANGE, "edgecolor": "white", "hatch": "xxxx"}
        ax.fill_between(x, lower, upper, crossed, alpha=0.5, lw=0, label=label, **style)


def _draw_forecasts(ax: Axes, diagram: Diagram, span: Span, colour: str, number: int) -> None:
    """Draw a histogram in a strip under the rates, where it hides nothing."""
    # Bars are centred on round numbers, where rounded forecasts would otherwise straddle an edge.
    edges = span.at(((np.arange(_BINS + 2) - 0.5) / _BINS).clip(0, 1))
    counts = np.bincount(edges[1:-1].searchsorted(diagram.forecast), diagram.sizes, _BINS + 1)
    heights = _FLOOR * _STRIP / (_STRIP + _GAP) * counts / counts.max()
    bars = ax.stairs(heights, edges, fill=True, color=colour, alpha=0.45, linewidth=0)
    bars.set(transform=ax.get_xaxis_transform(), label=_HISTOGRAM)


def _annotate(ax: Axes, curves: list[Line2D], drawn: list[_Drawn]) -> None:
    """Replace the legend and the scores with ones for all the diagrams."""
    names = _names([each.diagram for each in drawn])
    entries: list[tuple[Artist, str]] = list(zip(curves, names, strict=True))
    for curve, name in entries:
        curve.set_label(name)

    shade = GREY if len(curves) > 1 else curves[0].get_color()
    for meaning, label in {each.meaning: each.band_label for each in drawn}.items():
        if meaning:
            entries.append((Patch(color=shade, alpha=0.25 if label else 0, linewidth=0), meaning))
    explained = {each.band_label for each in drawn} | {_HISTOGRAM}
    others = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    entries += [
        (handle, label)
        for label, handle in others.items()
        if handle not in curves and label not in explained
    ]
    entries.append((Patch(color=shade, alpha=0.6, linewidth=0), _HISTOGRAM))

    for each in drawn:
        for note in each.notes:
            if note.axes is ax:
                note.remove()
        each.notes.clear()
    room = Room(ax)
    room.keep_clear(below=_FLOOR)
    handles, labels = zip(*entries, strict=True)
    room.add_legend(handles, labels, near=(1, _FLOOR))
    if len(drawn) <= 4:
        drawn[-1].notes.append(room.add_text(_scores(drawn, names), near=(0, 1)))


def _names(diagrams: list[Diagram]) -> list[str]:
    """Name each curve by its label, or else by its column, or else by its number."""
    if len(diagrams) == 1 and diagrams[0].label is None:
        return ["Isotonic fit"]
    columns = [diagram.name for diagram in diagrams]
    names = []
    for number, diagram in enumerate(diagrams, 1):
        if diagram.label is not None:
            names.append(diagram.label)
        elif columns.count(diagram.name) == 1:
            names.append(diagram.name)
        else:
            names.append(f"Forecast {number}")
    return names


def _scores(drawn: list[_Drawn], names: list[str]) -> str:
    """List the decomposition of one forecast's score, or the miscalibration of several."""
    figures = [_figures(each.diagram.parts) for each in drawn]
    kinds = {f"{each.diagram.score.capitalize()} score" for each in drawn}
    title = kinds.pop() if len(kinds) == 1 else "Score"
    if len(drawn) == 1:
        titles = title, "Miscalibration", "Discrimination", "Uncertainty"
        return "\n".join(map("{}  {}".format, figures[0], titles))
    lines = [f"{parts[0]} ({parts[1]})  {name}" for parts, name in zip(figures, names, strict=True)]
    return "\n".join([f"{title} (miscalibration)", *lines])


def _figures(parts: tuple[float, float, float, float]) -> list[str]:
    """Write all with four decimals, or with more where events are rare or a part would vanish."""
    uncertainty = parts[3]
    least = min((part for part in parts if part > 1e-14 * uncertainty), default=1.0)
    decimals = 4
    if least < 1e-4 or (least < 0.1 and uncertainty < 0.1):
        decimals = 2 - math.floor(math.log10(least))  # three significant digits
    if decimals > 7:
        return [f"{part:.2e}" for part in parts]
    return [f"{part:.{decimals}f}" for part in parts]
