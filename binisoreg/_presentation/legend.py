"""One legend for all that some axes hold, however many calls have drawn on them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from binisoreg._presentation.looks import curves_on
from binisoreg._presentation.style import GREY

Entry = tuple[Artist, str]

_WIDTH_IN_LETTERS = 34  # of axes, in units of the font's size, below which their text shrinks
_SMALLEST_FONT = 6.0  # in points


def entries_of(ax: Axes) -> list[Entry]:
    """List our curves, and then whatever else has a label. What curves share is listed once."""
    curves = curves_on(ax)
    others: dict[str, list[Artist]] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        if handle not in curves:
            others.setdefault(label, []).append(handle)
    entries: list[Entry] = [(curve, str(curve.get_label())) for curve in curves]
    for label, handles in others.items():
        entries.append((handles[0] if len(handles) == 1 else _in_grey(handles[0]), label))
    return entries


def add_legend(ax: Axes, entries: Sequence[Entry] | None = None, crowded: bool = False) -> None:
    """Replace the legend of `ax`. Matplotlib puts it where it covers least, even after a zoom.

    If the axes are `crowded` it goes under them, but only if the figure has a layout that will
    make room there. In any other figure, it would vanish under the next row of subplots.
    """
    entries = entries_of(ax) if entries is None else entries
    if not crowded or ax.figure.figure.get_layout_engine() is None:
        # It needs no margin, and a layout that asked would search for its place many times over.
        _legend(ax, entries, loc="best").set_in_layout(False)
        return
    legend = _legend(ax, entries, loc="upper center", ncols=2, borderaxespad=0)
    if legend.get_window_extent().width > 1.1 * ax.bbox.width:
        legend = _legend(ax, entries, loc="upper center", borderaxespad=0)
    # The x axis may stand below the axes, under a histogram, so the drop is measured from it.
    at_x_axis = blended_transform_factory(ax.transAxes, ax.get_xaxis_transform("tick1"))
    inches = 3.8 * ax.xaxis.label.get_fontproperties().get_size_in_points() / 72
    drop = ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    legend.set_bbox_to_anchor((0.5, 0), at_x_axis + drop)


def _legend(ax: Axes, entries: Sequence[Entry], **place: Any) -> Legend:
    """Add a legend of users' text, in which neither a dollar sign nor an underscore is special."""
    handles, labels = zip(*entries, strict=True)
    style: dict[str, Any] = {"fontsize": font_size(ax), "edgecolor": "none", "framealpha": 0.7}
    legend = ax.legend(handles, [""] * len(handles), **style, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return legend


def font_size(ax: Axes) -> float:
    """Return the size for text inside `ax`: small, and in a narrow panel smaller still."""
    usual = FontProperties(size="small").get_size_in_points()
    width = 72 * ax.bbox.width / ax.figure.dpi
    return min(usual, max(width / _WIDTH_IN_LETTERS, _SMALLEST_FONT))


def _in_grey(handle: Artist) -> Artist:
    """Return a key like `handle`, in a colour that belongs to no one curve."""
    if isinstance(handle, Line2D):
        key = Line2D([], [])
        key.update_from(handle)
        key.set_color(GREY)
        return key
    if isinstance(handle, PathCollection):
        return Line2D([], [], linestyle="none", marker="o", color=GREY, markerfacecolor="white")
    if handle.get_hatch():  # type: ignore[attr-defined]
        return handle
    return Patch(color=GREY, alpha=0.3, linewidth=0)
