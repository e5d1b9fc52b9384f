"""Choose the picture that suits a fit."""

from dataclasses import replace

from matplotlib.axes import Axes

from binisoreg._input.sample import Sample
from binisoreg._model.domains.log_odds import LogOdds
from binisoreg._model.limits import Limits
from binisoreg._model.model import Model
from binisoreg._presentation.graph import MOST_NODES, plot_graph
from binisoreg._presentation.heat_map import plot_heat_map
from binisoreg._presentation.line import doses_of, plot_line
from binisoreg._presentation.looks import Look
from binisoreg._presentation.steps import plot_groups, plot_profile
from binisoreg._presentation.style import axes


def plot(
    model: Model, sample: Sample | None, bands: list[Limits], ax: Axes | None, look: Look, log: bool
) -> Axes:
    """Draw `model`, with its training rows if there are any, and return the axes."""
    if log and (model.method in ("groups", "preorder") or doses_of(model, sample) is None):
        raise ValueError(
            "log needs a fit along one predictor whose values are numbers, none negative and not "
            "all 0. If x holds logarithms already, leave out log=."
        )
    ax = axes(ax)
    if isinstance(model.domain, LogOdds):
        model = replace(model, domain=model.domain.as_knots(model.blocks))
    if model.method == "groups":
        plot_groups(model, ax, look)
    elif model.method != "preorder":
        plot_line(model, sample, bands, ax, look, log)
    elif len(model.predictors) == 2:
        plot_heat_map(model, sample, ax, look)
    elif sample is not None and sample.edges is not None and sample.layout.shape[0] <= MOST_NODES:
        plot_graph(model, sample, ax, look)
    else:
        plot_profile(model, ax, look)
    return ax
