"""Which models the training bound covers, as far as that can be seen, and its value for those."""

import numpy as np

from binisoreg._model.bounds import paper_bound, tight_bound, variance_proxy
from binisoreg._model.domains.line import Bins
from binisoreg._model.model import Model

_NEEDS_INTERVALS = "the proof needs intervals of one predictor"
_USE_HOLDOUT = "Use certify, or holdout_ece_bound with rows that the fit has never seen."


def obstacle(model: Model, frequency_weights: bool) -> str | None:
    """Say why the training rows of `model` give no bound on its ECE, and what to do instead."""
    if model.outcome.binary and not model.settings.get("dependent_rows"):
        if model.method == "preorder":
            return f"{_NEEDS_INTERVALS}, not a partial order. {_USE_HOLDOUT}"
        if model.method == "groups":
            return (
                f"{_NEEDS_INTERVALS}, not arbitrary groups. {_USE_HOLDOUT} "
                'For groups that were declared beforehand, use ece_bound(fit, method="cells").'
            )
    return counting_obstacle(model, frequency_weights)


def counting_obstacle(model: Model, frequency_weights: bool) -> str | None:
    """Say why the blocks of `model` do not count independent ones and zeros."""
    if not model.outcome.binary:
        return (
            "the training rows give a bound only for binary y, and this y is real-valued. If it "
            "lies from 0 to 1, use certify or holdout_ece_bound."
        )
    if model.settings.get("dependent_rows"):
        return (
            "the rows came in groups, and so are not independent. Use certify with cluster=, or in "
            "scikit-learn certify=True."
        )
    if not model.blocks.cells.exact:
        return f"weights that are not whole numbers cannot count independent rows. {_USE_HOLDOUT}"
    if model.outcome.has_trials and not frequency_weights:
        band = (
            "plot(band=True) of an isotonic fit"
            if model.method != "isotonic"
            else "plot(band=True)"
        )
        return (
            "the bound needs each trial to have a randomly drawn x of its own, and repeated trials "
            "at one dose or score do not. For limits on a monotone curve, use "
            f"calibration.confidence_band, or {band}. If the trials only tally independent rows "
            "that have equal x, pass frequency_weights=True to ece_bound."
        )
    if model.outcome.weighted and not frequency_weights:
        return (
            "weights are covered only if they count duplicate rows of an independent sample, which "
            "bootstrap, class and survey weights do not. If they do, pass frequency_weights=True "
            "to ece_bound; if not, use holdout_ece_bound."
        )
    return None


def training_bound(model: Model, delta: float, method: str) -> float:
    """Return the bound on the ECE of a model that has no `obstacle`."""
    values, sizes = model.steps().values, model.blocks.column("w")
    if isinstance(model.domain, Bins):  # an empty bin is an interval too
        counted, sizes = sizes, np.zeros(len(values), np.int64)
        sizes[model.domain.occupied] = counted
    n, k = int(sizes.sum()), len(sizes)
    if model.settings.get("direction_chosen"):  # by the data: each direction gets half of delta
        delta /= 2
    if method == "paper":
        return paper_bound(n, k, delta)
    if model.settings.get("increasing") is False:
        values, sizes = values[::-1], sizes[::-1]
    return tight_bound(n, k, variance_proxy(values, sizes), delta)
