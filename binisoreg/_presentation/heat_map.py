"""The levels of a fit on two predictors, as a heat map."""

import numpy as np
from matplotlib.axes import Axes

from binisoreg._base.typing import Array
from binisoreg._input.sample import Sample
from binisoreg._model.model import Model
from binisoreg._presentation.looks import Look
from binisoreg._presentation.ruler import Ruler, evenly, whole_ticks
from binisoreg._presentation.style import (
    colour_bar,
    ink_on,
    label_axes,
    level_colours,
)

_MOST_CELLS = 240  # along each axis
_MOST_DOTS = 500
_MOST_NUMBERS = 8  # along each axis, for the levels to be written in their cells


def plot_heat_map(model: Model, sample: Sample | None, ax: Axes, look: Look) -> None:
    """Draw what the fit predicts across the range of the data. A grid is laid out as it prints."""
    is_grid = model.predictors[0].kind == "position"
    centres = [_centres(model, sample, axis) for axis in range(2)]
    mesh = [numbers.ravel() for numbers in np.meshgrid(*centres, indexing="ij")]
    values = model.predict(mesh).reshape([len(numbers) for numbers in centres])
    across, up = (1, 0) if is_grid else (0, 1)
    values = values if is_grid else values.T

    rulers = [Ruler(model.predictors[axis], centres[axis]) for axis in range(2)]
    edges = [rulers[axis].place(_edges(centres[axis])) for axis in (across, up)]
    limits = {"vmin": model.levels[0], "vmax": model.levels[-1]}
    colours = level_colours(look.colour)
    image = ax.pcolormesh(*edges, values, cmap=colours, rasterized=True, **limits)
    if max(values.shape) <= _MOST_NUMBERS:
        xs, ys = rulers[across].place(centres[across]), rulers[up].place(centres[up])
        for (i, j), value in np.ndenumerate(values):
            colour = ink_on(image, value)
            text = f"{value:.2f}" if model.outcome.binary else f"{value:.3g}"
            ax.text(xs[j], ys[i], text, color=colour, ha="center", va="center", size=8)
    elif sample is not None and not is_grid and len(sample.y) <= _MOST_DOTS:
        xs, ys = (
            rulers[i].place(sample.keys[i].clip(centres[i][0], centres[i][-1])) for i in range(2)
        )
        ax.scatter(xs, ys, s=7, facecolors="white", edgecolors="black", linewidths=0.3)
    for axis, which in ((ax.xaxis, across), (ax.yaxis, up)):
        if model.predictors[which].kind == "number" and not np.any(centres[which] % 1):
            whole_ticks(axis)
    label_axes(ax, rulers[across].dress(ax.xaxis), rulers[up].dress(ax.yaxis))
    ax.yaxis.set_inverted(is_grid)
    colour_bar(model, ax, image, look.label)


def _centres(model: Model, sample: Sample | None, axis: int) -> Array:
    """Return the values of a predictor at which to predict: all that occur, if they are few."""
    predictor = model.predictors[axis]
    ends = model.table().iloc[:, 2 * axis : 2 * axis + 2]
    known = [predictor.to_numbers(column) for _, column in ends.items()]
    if sample is not None:
        column = sample.keys[axis]
        known.append(column[:: len(column) // 10**5 | 1])
    numbers = np.unique(np.concatenate(known).astype(np.float64))
    numbers = numbers[np.isfinite(numbers)] if np.isfinite(numbers).any() else np.zeros(1)
    if predictor.kind in ("position", "category"):
        return np.unique(np.linspace(numbers[0], numbers[-1], _MOST_CELLS).round())
    if len(numbers) > _MOST_CELLS:
        return evenly(numbers[0], numbers[-1], _MOST_CELLS)
    return numbers


def _edges(centres: Array) -> Array:
    halves = np.diff(centres / 2) if len(centres) > 1 else [max(abs(centres[0]) / 2e6, 0.5)]
    with np.errstate(over="ignore"):  # an edge beyond the floats becomes the largest float
        return np.nan_to_num(
            np.append(centres[0] - halves[0], centres + np.append(halves, halves[-1]))
        )
