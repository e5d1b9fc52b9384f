"""Give each curve on some axes a colour that the earlier ones do not have."""

from collections import Counter
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Transform

from binisoreg._presentation.style import BLUE, ORANGE

_COLOURS = BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A"
_DASHES = "-", (0, (4, 1.2)), (0, (1, 1)), (0, (5, 1, 1, 1))
_WEIGHT = 20_000  # vertices


class Look(NamedTuple):
    """The name and the colour that a user has chosen for a curve, each None if left to us."""

    label: str | None = None
    colour: Any = None


class Curve(Line2D):
    """A line that stands for one fit or forecast, as opposed to a reference line or a limit."""


def read_look(label: Any, color: Any) -> Look:
    """Check the arguments ``label`` and ``color`` for one curve."""
    if color is not None and not is_color_like(color):
        raise ValueError(
            f"color must be a Matplotlib colour, such as 'black' or '#0072B2', got {color!r}."
        )
    return Look(None if label is None else str(label), color)


def read_looks(label: Any, color: Any, names: list[str]) -> list[Look]:
    """Check ``label`` and ``color`` for curves with these `names`: one for all, or one for each."""
    if isinstance(label, list | tuple):
        labels = list(label)
    elif label is None or len(names) == 1:
        labels = [label] * len(names)
    else:
        labels = [f"{label}: {name}" for name in names]
    is_several = isinstance(color, list | tuple) and not is_color_like(color)
    colours = list(color) if is_several else [color] * len(names)
    for argument, given in (("label", labels), ("color", colours)):
        if len(given) != len(names):
            raise ValueError(
                f"{argument} must be a single one, or a list with one for each of the "
                f"{len(names)} curves, got {len(given)}."
            )
    return list(map(read_look, labels, colours))


def curves_on(ax: Axes) -> list[Curve]:
    """Return the curves that we have drawn on `ax`, in order."""
    return [line for line in ax.lines if isinstance(line, Curve)]


def next_style(ax: Axes, colour: Any = None, ahead: int = 0) -> dict[str, Any]:
    """Return the `colour`, or else the one least used on `ax`, with dashes if it is not new.

    `ahead` counts curves that will come before this one, and have not yet been drawn.
    """
    uses = Counter(to_hex(curve.get_color()) for curve in curves_on(ax))
    if colour is None:
        colour = sorted(_COLOURS, key=lambda each: uses[to_hex(each)])[ahead % len(_COLOURS)]
    return {"color": colour, "linestyle": _DASHES[uses[to_hex(colour)] % len(_DASHES)]}


def add_curve(ax: Axes, x: Any, y: Any, **style: Any) -> Curve:
    """Draw a `Curve`, as ``ax.plot`` would draw a line."""
    ax.xaxis.update_units(x)  # which lets the axis take dates
    curve = Curve(x, y, **{"linewidth": 1.8, "zorder": 3, **style})
    ax.add_line(curve)
    ax.autoscale(enable=None)  # type: ignore[arg-type]  # rescales, unless the user set limits
    keep_clear(ax, curve.get_path(), ax.transData)
    return curve


def keep_clear(ax: Axes, path: Path, transform: Transform) -> PathPatch:
    """Ask Matplotlib to keep the legend off `path`, and return the artist that does so.

    It chooses the place that covers the fewest vertices, so it would rather cover a curve with
    few than the edge of a band with many. An invisible copy with very many outweighs the band.
    """
    if len(path) > 1:
        path = path.interpolated(max(1, _WEIGHT // len(path)))
    weight = PathPatch(path, transform=transform, visible=False, in_layout=False)
    ax.add_artist(weight)
    return weight
