"""A strip for the histogram of the forecasts, between a diagram and its x axis.

The axes give up the bottom of their place in the figure, and their x axis stays where it was. So
the strip lies outside the range of y, whatever that is set to, and yet it is no second axes: a
title, a label or a zoom that a user gives to the axes applies to the whole picture.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox, TransformedBbox

from binisoreg._base.typing import Array
from binisoreg._presentation.risk_axes import Span

HISTOGRAM = "Distribution of forecasts"
_HEIGHT, _GAP = 0.14, 0.02  # of the strip, and above it, as shares of the height of the axes
_DEPTH = _HEIGHT + _GAP
_BINS = 100


class _AboveStrip:
    """Tell Matplotlib, at each drawing, which part of their place the axes are to fill."""

    def __init__(self, ax: Axes, strip: Rectangle) -> None:
        self._ax, self._strip = ax, strip
        earlier = ax.get_axes_locator()  # an inset has one
        self._earlier: Any = earlier._earlier if isinstance(earlier, _AboveStrip) else earlier

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        place = self._earlier(ax, renderer) if self._earlier else ax.get_position(original=True)
        if self._strip not in ax.patches:  # the axes have been cleared
            return place
        return place.shrunk(1, 1 / (1 + _DEPTH)).anchored("N", place)

    def get_subplotspec(self) -> SubplotSpec | None:
        """Return the place in the grid, for which ``tight_layout`` asks."""
        return self._ax.get_subplotspec()


def draw_histogram(ax: Axes, forecast: Array, sizes: Array, span: Span, colour: Any) -> None:
    """Draw the distribution of the forecasts within `span`, in the strip under `ax`."""
    if not any(patch.get_label() == HISTOGRAM for patch in ax.patches):
        _add_strip(ax)
    # Bars are centred on round numbers, where rounded forecasts would otherwise straddle an edge.
    edges = span.at((np.arange(_BINS + 2) - 0.5) / _BINS)
    counts = np.histogram(forecast, edges, weights=sizes)[0]
    tops = -_DEPTH + 0.95 * _HEIGHT * counts / (counts.max() or 1)
    style: dict[str, Any] = {"fill": True, "color": colour, "alpha": 0.5, "linewidth": 0}
    bars = ax.stairs(tops, edges, baseline=-_DEPTH, label=HISTOGRAM, **style)
    bars.set_transform(ax.get_xaxis_transform())
    bars.set_clip_path(None)
    bars.set_clip_box(TransformedBbox(Bbox.from_bounds(0, -_DEPTH, 1, _HEIGHT), ax.transAxes))


def _add_strip(ax: Axes) -> None:
    strip = Rectangle((0, -_DEPTH), 1, _HEIGHT, facecolor=("0.5", 0.08), linewidth=0)
    strip.set(transform=ax.transAxes, clip_on=False)
    ax.add_artist(strip)
    ax.spines["bottom"].set_position(("axes", -_DEPTH))
    locator = _AboveStrip(ax, strip)
    ax.set_axes_locator(locator)
