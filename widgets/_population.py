"""Simulated rows that may break an assumption of the bounds, and the truth about new ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from binisoreg import Fit, Steps, simulation
from binisoreg._base.typing import Array

_N_SCORES = 10
DISTRIBUTIONS = {
    "monotone": simulation.monotone(),
    "flat": simulation.flat(),
    "wiggly": simulation.wiggly(),
    "rare_events": simulation.rare_events(),
    "discrete": simulation.discrete(_N_SCORES),
}
_PEOPLE, _PULL = 20, 0.4
VIOLATIONS = {
    "clustered": f"The rows are repeated records of only {_PEOPLE} people.",
    "same_rows": f"The score has seen these labels, and moved {_PULL:.0%} of the way to each. "
    "It has not seen those of the held-out bound's fresh rows.",
    "drift": "Once the fit is in use, half of the labels that would have been 0 are 1.",
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)  # exact to rounding, for these curves


@dataclass(frozen=True)
class Population:
    """One of `DISTRIBUTIONS`, and one of `VIOLATIONS` or None."""

    name: str
    violation: str | None = None

    def sample(
        self, n: int, rng: np.random.Generator, *, fresh: bool = False
    ) -> tuple[Array, Array]:
        """Draw scores and labels. `fresh` rows are those that the score was not trained on."""
        truth = DISTRIBUTIONS[self.name]
        if self.violation == "clustered":
            x, y = truth.sample(_PEOPLE, rng)
            return x[self.people(n)], y[self.people(n)]
        x, y = truth.sample(n, rng)
        if self.violation == "same_rows" and not fresh:
            x = x + _PULL * (y - x)
        return x, y

    def people(self, n: int) -> Array | None:
        """Return whose record each of `n` rows is, if the rows are clustered."""
        return np.arange(n) % _PEOPLE if self.violation == "clustered" else None

    def true_ece(self, fit: Fit) -> float:
        """Return the ECE of `fit` on new rows."""
        truth = DISTRIBUTIONS[self.name]
        if self.violation != "drift":
            return truth.true_ece(fit)
        cuts, levels = fit.steps()
        return truth.step_ece(cuts, 2 * levels - 1) / 2  # |(1 + r) / 2 - a| = |r - (2a - 1)| / 2

    def rate_at(self, shares: Array) -> Array:
        """Return P(y = 1) for a new row whose score lies above this share of the others."""
        scores = shares  # for they are uniform
        if self.name == "discrete":
            scores = (np.floor(shares * _N_SCORES).clip(max=_N_SCORES - 1) + 0.5) / _N_SCORES
        return self._rate(scores)

    def blocks(self, steps: Steps) -> pd.DataFrame:
        """Return each block's share of new rows, its level, and its true rate."""
        cuts, levels = steps
        if self.name == "discrete":
            # Each score has the mean rate of its own part of the line, so round the cuts to those.
            scores = (np.arange(_N_SCORES) + 0.5) / _N_SCORES
            cuts = scores.searchsorted(cuts) / _N_SCORES
        edges = np.concatenate([[0], cuts, [1]])
        shares = np.diff(edges)
        points = edges[:-1, None] + np.outer(shares, (_NODES + 1) / 2)
        rates = self._rate(points.ravel()).reshape(points.shape) @ _WEIGHTS / 2
        return pd.DataFrame({"share": shares, "level": levels, "true_rate": rates})

    def _rate(self, scores: Array) -> Array:
        rates = DISTRIBUTIONS[self.name].probability(scores)
        return (1 + rates) / 2 if self.violation == "drift" else rates
