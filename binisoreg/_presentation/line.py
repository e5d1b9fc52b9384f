"""The picture of a model along one predictor. What is drawn never grows with the rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from binisoreg._base.typing import Array
from binisoreg._input.predictor import Predictor
from binisoreg._input.sample import Sample
from binisoreg._model.domains.knots import Knots
from binisoreg._model.domains.line import Bins
from binisoreg._model.domains.pairs import Pairs
from binisoreg._model.limits import Limits
from binisoreg._model.model import Model
from binisoreg._presentation.band import draw_band, monotone_outline
from binisoreg._presentation.dose_axis import dress_doses
from binisoreg._presentation.legend import add_legend
from binisoreg._presentation.looks import Look, add_curve, curves_on, next_style
from binisoreg._presentation.observed import draw_observed, some_x
from binisoreg._presentation.ruler import Ruler
from binisoreg._presentation.steps import corners
from binisoreg._presentation.style import fit_label, label_axes, outcome_label

_MOST_DRAWN = 4000  # more points than a printed figure can resolve
_MOST_BENT = 50  # straight pieces that are long enough to look bent on a log axis
_POINTS_IN_A_BEND = 24


def plot_line(
    model: Model, sample: Sample | None, bands: list[Limits], ax: Axes, look: Look, log: bool
) -> None:
    """Draw the steps or the curve, over its `bands` and the observed rows."""
    low, high = _span(model, sample)
    ruler = Ruler(model.predictors[0], np.array([low, high]))
    heights = Ruler(
        Predictor(outcome_label(model)), model.blocks.value if sample is None else sample.cells.y
    )

    def placed(x: Array) -> Array:
        return ruler.place(x.clip(low, high))

    style, doses = next_style(ax, look.colour), doses_of(model, sample)
    colour = style["color"]
    if sample is not None:
        # The rows behind a lone fit are grey. Where there may be several, the colour says whose.
        is_lone = look.label is None and look.colour is None and not curves_on(ax)
        draw_observed(ax, sample, placed, heights.place, None if is_lone else colour)
    for band in bands:
        if band.simultaneous:
            _draw_honest_band(ax, band, bool(model.settings["increasing"]), colour, placed)
        else:
            x = np.concatenate([[low], band.x.clip(low, high), [high]])
            sides = np.pad(band.lower, 1, "edge"), np.pad(band.upper, 1, "edge")
            name = f"{100 * (1 - band.alpha):.6g}% pointwise limits, approximate"
            x, lower, upper = _straight_pieces(x, *sides, may_bend=doses is not None)
            draw_band(ax, x, lower, upper, name, colour, "dashed", placed)
    if isinstance(model.domain, Pairs):
        cuts = model.domain.cuts.clip(low, high)
        (x, p0), (_, p1) = (corners(cuts, p, low, high) for p in (model.domain.p0, model.domain.p1))
        # Each height holds from its own x up to the next.
        x, p0, p1 = x.repeat(2)[1:], p0.repeat(2)[:-1], p1.repeat(2)[:-1]
        draw_band(ax, x, p0, p1, "From p0 to p1", colour, place=placed)

    if isinstance(model.domain, Knots):
        knots = np.concatenate([[low], model.domain.x.clip(low, high), [high]])
        x, y = _straight_pieces(knots, model.predict([knots]), may_bend=doses is not None)
    else:
        cuts, values = model.steps()
        x, y = corners(cuts.clip(low, high), values, low, high)
        style["drawstyle"] = "steps-post"
    name = fit_label(model) if look.label is None else look.label
    line = add_curve(ax, placed(x), heights.place(y), label=name, **style)
    if low == high:
        line.set(marker="_", markersize=24)
    label_axes(ax, ruler.dress(ax.xaxis), heights.dress(ax.yaxis))
    if doses is not None:
        dress_doses(ax, doses, log)
    add_legend(ax, crowded=bool(bands))


def doses_of(model: Model, sample: Sample | None) -> Array | None:
    """Return the known values of x, if a log axis can show them: none negative, and not all 0."""
    if model.predictors[0].kind != "number":
        return None
    low, high = _span(model, sample)
    if np.isneginf(model.blocks.column("low")).any():  # a control among logarithms
        return None
    if low < 0 or not 0 < high < 1e200:
        return None
    known = [np.array([low, high]), model.blocks.column("low"), model.blocks.column("high")]
    if sample is not None:
        known.append(some_x(sample.cells.placed()))
    return np.unique(np.concatenate(known).astype(np.float64).clip(low, high))


def _straight_pieces(x: Array, *heights: Array, may_bend: bool) -> list[Array]:
    """Return points along straight pieces: fewer if they are very many, and more if they are few.

    Matplotlib joins points by lines that are straight on the page. On a log axis, those would not
    pass through the ED50 that the fit reports, so long pieces get points along their length.
    """
    if len(x) > _MOST_DRAWN:
        kept = np.linspace(0, len(x) - 1, _MOST_DRAWN).round().astype(np.int64)
        return [each[kept] for each in (x, *heights)]
    if not may_bend or len(x) > _MOST_BENT:
        return [x, *heights]
    # The points crowd towards the start of each piece, which a log axis stretches.
    shares = np.linspace(0, 1, _POINTS_IN_A_BEND, endpoint=False) ** 3
    places = np.append(np.add.outer(np.arange(len(x) - 1), shares), len(x) - 1)
    return [np.interp(places, np.arange(len(x)), each) for each in (x, *heights)]


def _span(model: Model, sample: Sample | None) -> tuple[float, float]:
    """Return the least and the greatest finite x, with room for any blocks at infinity."""
    known = [model.blocks.column("low"), model.blocks.column("high")]
    if isinstance(model.domain, Bins):
        known.append(model.domain.edges)
    if sample is not None and np.isinf(np.concatenate(known)).any():
        known += sample.keys
    numbers = np.concatenate(known).astype(np.float64)
    finite = numbers[np.isfinite(numbers)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (-1.0, 1.0)
    margin, largest = high / 20 - low / 20 or 1.0, float(np.finfo(np.float64).max)
    if -np.inf in numbers:
        low = max(low - margin, -largest)
    if np.inf in numbers:
        high = min(high + margin, largest)
    return low, high


def _draw_honest_band(
    ax: Axes, band: Limits, increasing: bool, colour: Any, placed: Callable[[Array], Array]
) -> None:
    # The band is tightest at a point itself, which at either end has no width unless we give it.
    bar: dict[str, Any] = {"color": colour, "alpha": 0.25, "lw": 4, "solid_capstyle": "butt"}
    for end in (0, -1):
        ax.plot(placed(band.x[[end, end]]), [band.lower[end], band.upper[end]], **bar)
    outline = monotone_outline(band.x, band.lower, band.upper, increasing)
    name = f"{100 * (1 - band.alpha):.6g}% honest band, simultaneous"
    draw_band(ax, *outline, name, colour, place=placed)
