"""A fit on a small graph, as a diagram in which edges point upwards."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from binisoreg._base.typing import Array
from binisoreg._input.sample import Sample
from binisoreg._model.model import Model
from binisoreg._presentation.looks import Look
from binisoreg._presentation.style import GREY, colour_bar, ink_on, level_colours

MOST_NODES = 40


def plot_graph(model: Model, sample: Sample, ax: Axes, look: Look) -> None:
    """Draw each node in the colour of its level, with its name inside and its level beside it."""
    nodes, edges = sample.layout.shape[0], sample.edges
    assert edges is not None
    linked = np.zeros((nodes, nodes), np.bool_)
    linked[edges[:, 0], edges[:, 1]] = True
    np.fill_diagonal(linked, False)
    x, y = _layout(linked)
    values = model.predict([np.arange(nodes)])
    busiest = max(np.bincount(y).max(), y.max() + 1)
    diameter = min(24.0, 170 / busiest)  # in points
    dots = ax.scatter(x, y, s=diameter**2, c=values, cmap=level_colours(look.colour), zorder=2)
    for tail, head in zip(*np.nonzero(linked), strict=True):
        straight = y[head] - y[tail] == 1  # others bend, to pass the nodes between
        arrow = {
            "arrowstyle": "-|>",
            "color": GREY,
            "linewidth": 0.9,
            "shrinkA": diameter / 2,
            "shrinkB": diameter / 2,
            "connectionstyle": f"arc3,rad={0 if straight else 0.25}",
        }
        ax.annotate("", (x[head], y[head]), (x[tail], y[tail]), arrowprops=arrow, zorder=1)
    colour_bar(model, ax, dots, look.label)
    size = float(np.clip(diameter / 2.6, 5, 9))
    names = range(nodes) if sample.layout.row_labels is None else sample.layout.row_labels
    for node, name in enumerate(map(str, names)):
        at, level = (x[node], y[node]), f"{values[node]:.3g}"
        inside, beside = (name, level) if len(name) <= 3 else ("", f"{name}\n{level}")
        colour = ink_on(dots, values[node])
        text: dict[str, Any] = {"size": size, "va": "center", "parse_math": False, "usetex": False}
        ax.annotate(inside, at, color=colour, ha="center", **text)
        ax.annotate(beside, at, (diameter / 2 + 2, 0), textcoords="offset points", **text)
    ax.set(xlim=(-0.05, 1.1), ylim=(-0.4, y.max() + 0.4))
    ax.set_axis_off()


def _layout(linked: Array) -> tuple[Array, Array]:
    """Put each node one layer above all that are strictly below it, and near its neighbours."""
    reaches = linked | np.eye(len(linked), dtype=np.bool_)
    for _ in range(len(linked).bit_length()):
        reaches = reaches @ reaches
    strictly, layer = reaches & ~reaches.T, np.zeros(len(linked), np.int64)
    for node in reaches.sum(axis=0).argsort():
        layer[node] = layer[strictly[:, node]].max(initial=-1) + 1
    neighbours, x = linked | linked.T, np.linspace(0, 1, len(linked))
    for level in [*range(layer.max() + 1), *range(layer.max(), -1, -1)] * 3:
        members = np.flatnonzero(layer == level)
        pull = (neighbours[members] @ x + x[members] / 100) / (
            neighbours[members].sum(axis=1) + 0.01
        )
        x[members[pull.argsort(kind="stable")]] = (np.arange(len(members)) + 0.5) / len(members)
    return x, layer
