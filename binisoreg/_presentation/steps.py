"""Pictures of levels alone, and the outline of a step function."""

import numpy as np
from matplotlib.axes import Axes

from binisoreg._base.typing import Array
from binisoreg._model.model import Model
from binisoreg._presentation.legend import add_legend
from binisoreg._presentation.looks import Look, add_curve, curves_on, next_style
from binisoreg._presentation.ruler import evenly
from binisoreg._presentation.style import (
    fit_label,
    label_axes,
    label_categories,
    outcome_label,
)

_MOST_STEPS = 4000  # more than a printed figure can resolve


def plot_groups(model: Model, ax: Axes, look: Look) -> None:
    """Draw the mean of each group."""
    blocks = model.table().query("n > 0")
    style = next_style(ax, look.colour) | {"linestyle": "none", "marker": "o"}
    name = fit_label(model) if look.label is None else look.label
    size = 6 if len(blocks) < 50 else 2
    add_curve(ax, blocks.index, blocks["value"], markersize=size, label=name, **style)
    if look.label is not None or len(curves_on(ax)) > 1:
        add_legend(ax)
    label_categories(ax.xaxis, model.predictors[0].categories)
    label_axes(ax, model.predictors[0].name, outcome_label(model))


def plot_profile(model: Model, ax: Axes, look: Look) -> None:
    """Draw the levels in ascending order, each as wide as its share of the observations."""
    blocks = model.table()
    values, shares = blocks["value"].to_numpy(), blocks["n"].to_numpy().cumsum() / model.n
    x, y = corners(shares[:-1], values, 0.0, 1.0)
    name = fit_label(model) if look.label is None else look.label
    add_curve(ax, x, y, drawstyle="steps-post", label=name, **next_style(ax, look.colour))
    label_axes(ax, "share of observations, in the order of the fit", outcome_label(model))
    add_legend(ax)


def corners(cuts: Array, values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return points for a step plot; of very many steps, the extremes in each narrow strip."""
    if len(cuts) <= _MOST_STEPS:
        return np.concatenate([[low], cuts, [high]]), np.append(values, values[-1])
    x = evenly(low, high, _MOST_STEPS)
    starts = np.append(0, cuts.searchsorted(x[1:], "right"))
    lowest, highest = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    heights = np.column_stack([lowest, highest, values[np.append(starts[1:], -1)]])
    return x.repeat(3), heights.ravel()
