"""A figure with a panel for each of many curves, all on the same scales."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from binisoreg._presentation.legend import plain_legend

_MOST_COLUMNS = 5
_INCHES = 2.7, 2.8  # of a panel
_LEGEND_INCHES = 2.3


def draw_panels(titles: Sequence[str], draw: Callable[[int, Axes], object]) -> Axes:
    """Have `draw` fill the panel with each number, and return the first panel.

    The panels share their axes, so a zoom of the first is a zoom of them all.
    """
    import matplotlib.pyplot as plt

    columns = min(math.ceil(math.sqrt(len(titles))), _MOST_COLUMNS)
    rows = math.ceil(len(titles) / columns)
    size = _INCHES[0] * columns + 0.5, _INCHES[1] * rows + 0.4
    figure = plt.figure(figsize=size, layout="constrained")
    panels: list[Axes] = []
    for number, title in enumerate(titles):
        first = panels[0] if panels else None
        ax = figure.add_subplot(rows, columns, number + 1, sharex=first, sharey=first)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_title(title, loc="left", fontsize="medium", parse_math=False, usetex=False)
        draw(number, ax)
        has_one_below = number + columns < len(titles)
        ax.tick_params(labelleft=number % columns == 0, labelbottom=not has_one_below)
        panels.append(ax)

    # What all the panels would say is said once. The last one knows the scale of them all.
    last = panels[-1]
    figure.supxlabel(last.get_xlabel(), fontsize="medium", parse_math=False, usetex=False)
    figure.supylabel(last.get_ylabel(), fontsize="medium", parse_math=False, usetex=False)
    for ax in panels:
        ax.set(xlabel="", ylabel="")
    _join_legends(panels, figure, has_empty_cell=len(panels) < rows * columns)
    return panels[0]


def _join_legends(panels: list[Axes], figure: Figure, has_empty_cell: bool) -> None:
    """Give the figure one legend in place of the panels' own, if those all say the same."""
    legends = [legend for ax in panels if (legend := ax.get_legend())]
    words = {tuple(text.get_text() for text in legend.get_texts()) for legend in legends}
    if len(words) > 1:
        return
    entries: list[Any] = list(zip(legends[0].legend_handles, words.pop(), strict=True))
    if has_empty_cell:
        plain_legend(figure, entries, "small", loc="lower right", borderaxespad=2.5)
    else:
        plain_legend(figure, entries, "small", loc="outside right upper")
        figure.set_figwidth(figure.get_figwidth() + _LEGEND_INCHES)
    # They are hidden and not removed, so that a program may still ask a panel for its legend.
    for legend in legends:
        legend.set(visible=False, in_layout=False)


def sharing_y(ax: Axes) -> list[Axes]:
    """Return `ax` and all the axes that share its y axis, whose curves its limits must hold."""
    return list(ax.get_shared_y_axes().get_siblings(ax))
