"""What all the package's figures have in common."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap

from binisoreg._model.model import Model
from binisoreg._presentation.text import counted

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#8C8C8C"
_MOST_TICKS = 16


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 3.8)) -> Axes:
    """Return `ax`, or if it is None the axes of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, got {type(ax).__name__}.")
    return ax


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Label the axes with users' text, in which a dollar sign is not mathematics."""
    ax.set_xlabel(x, parse_math=False, usetex=False)
    ax.set_ylabel(y, parse_math=False, usetex=False)


def label_categories(axis: Axis, categories: Sequence[Any]) -> None:
    """Name the places 0, 1, 2, ... of an axis, or every few of them if there are many."""
    places = range(0, len(categories), math.ceil(len(categories) / _MOST_TICKS))
    names = [str(categories[place]) for place in places]
    crowded = isinstance(axis, XAxis) and len(names) * max(map(len, names)) > 50
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axis.set_ticks(places, names, parse_math=False, usetex=False, **slant)


def level_colours(colour: Any) -> Colormap:
    """Return the colours that stand for levels: shades of `colour`, if one was chosen."""
    if colour is None:
        return colormaps["viridis"]
    return LinearSegmentedColormap.from_list("levels", ["0.93", colour])


def colour_bar(model: Model, ax: Axes, colours: ScalarMappable, name: str | None) -> None:
    """Add a scale for the colours of the levels, under the fit's `name` if it has one."""
    bar = ax.figure.colorbar(colours, ax=ax)
    label = f"{outcome_label(model)}, {counted(len(model.levels), 'level')}"
    if name is not None:
        label = f"{name}: {label}"
    bar.set_label(label, parse_math=False, usetex=False)
    bar.ax.spines[:].set_visible(False)


def ink_on(colours: ScalarMappable, level: float) -> str:
    """Return a colour for text that stands on the colour of `level`."""
    red, green, blue, _ = colours.to_rgba(np.array([level]))[0]
    return "black" if 0.299 * red + 0.587 * green + 0.114 * blue > 0.46 else "white"


def fit_label(model: Model) -> str:
    """Name the fit, for a legend."""
    if model.method == "centered":
        blended = ", blended with the logistic" if model.settings["blend"] else ""
        return f"Centred isotonic curve{blended}"
    if model.method == "logistic":
        return "Logistic fit"
    if model.method == "venn_abers":
        return "Venn-Abers prediction"
    return f"{model.method.capitalize()} fit, {counted(len(model.levels), 'level')}"


def outcome_label(model: Model) -> str:
    """Say what the fitted values estimate."""
    if not model.outcome.binary:
        return model.outcome.name
    if model.outcome.has_trials:
        return f"{model.outcome.name} per trial"
    positive = 1 if model.outcome.positive is None else model.outcome.positive
    return f"P({model.outcome.name} = {positive})"
