"""A joint distribution of a score and a label, with its calibration errors in closed form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binisoreg._base.typing import Array
from binisoreg._input.containers import read_values
from binisoreg._input.options import read_rng
from binisoreg._regression.fit import Fit, check_fit
from binisoreg.theory._sizes import plain, whole_number

Curve = Callable[[Array], Array]
_MOST_ROWS = 10**8


class Draw(NamedTuple):
    """Simulated rows: scores and 0/1 labels."""

    x: Array
    y: Array


class Distribution:
    """Scores X in [0, 1] and labels Y, with a known curve P(Y = 1 | X).

    Get one from `monotone`, `flat`, `wiggly`, `rare_events` or `discrete`.

    Examples
    --------
    >>> import binisoreg as bir
    >>> truth = bir.simulation.wiggly()
    >>> x, y = truth.sample(1000, rng=0)
    >>> fit = bir.isotonic(y, x=x)
    >>> truth.true_ece(fit) < bir.calibration.ece_bound(fit)
    True
    """

    def __init__(self, _name: str, _curve: Curve, _spread: Curve | Array) -> None:
        # For uniform scores `_spread` is an antiderivative of the curve; for discrete ones, which
        # are equally likely, it lists them.
        self._name, self._curve, self._spread = _name, _curve, _spread

    def __repr__(self) -> str:
        return f"binisoreg.simulation.{self._name}"

    def probability(self, x: ArrayLike) -> Any:
        """Return P(Y = 1 | X = x), for `x` from 0 to 1."""
        column = read_values(x, "x")
        scores = column.numbers().astype(np.float64)
        column.require((scores >= 0) & (scores <= 1), "from 0 to 1", "No other score can occur.")
        return plain(self._curve(scores).reshape(column.layout.shape))

    def sample(self, n: int, rng: Any = None) -> Draw:
        """Draw independent rows.

        Parameters
        ----------
        n : int
            The number of rows, from 1 to 10^8.
        rng : numpy.random.Generator or int, optional
            The source of randomness, or a seed.

        Returns
        -------
        x, y : ndarray
            Scores, and 0/1 labels.
        """
        n, rng = whole_number(n, "n", _MOST_ROWS), read_rng(rng)
        x = rng.random(n) if callable(self._spread) else rng.choice(self._spread, n)
        return Draw(x, (rng.random(n) < self._curve(x)).astype(np.int64))

    def true_ece(self, fit: Fit, rule: str = "nearest") -> float:
        """Return ``E|E[Y | f(X)] - f(X)|`` for the function f that ``fit.predict`` evaluates.

        Parameters
        ----------
        fit : Fit
            An isotonic, unimodal or histogram fit on scores.
        rule : {"nearest", "previous"}
            As in ``fit.predict``.
        """
        check_fit(fit)
        steps = fit.steps(rule)
        if (kind := fit.predictors[0].kind) != "number":
            raise ValueError(f"fit must be made with the scores as x=, got an x of kind {kind!r}.")
        return self._ece(*steps)

    def step_ece(self, cuts: ArrayLike, values: ArrayLike) -> float:
        """Return the true ECE of any step function.

        Parameters
        ----------
        cuts : array_like
            In ascending order, the least x of each step but the first.
        values : array_like
            The height of each step. Steps of equal height are one level set, on which errors of
            opposite sign cancel.
        """
        at, heights = _numbers(cuts, "cuts"), _numbers(values, "values")
        if len(heights) != len(at) + 1:
            raise ValueError(
                f"values must be one more than cuts, got {len(heights)} and {len(at)}."
            )
        if np.any(at[:-1] > at[1:]):
            raise ValueError("cuts must be in ascending order. Sort them, and values to match.")
        return self._ece(at, heights)

    def _ece(self, cuts: Array, values: Array) -> float:
        if callable(self._spread):
            edges = np.concatenate([[0], cuts.clip(0, 1), [1]])
            errors = np.diff(self._spread(edges)) - values * np.diff(edges)
        else:
            values = values[cuts.searchsorted(self._spread, "right")]
            errors = (self._curve(self._spread) - values) / len(values)
        levels = np.unique(values, return_inverse=True)[1]
        return float(np.abs(np.bincount(levels, errors)).sum())


def _numbers(values: ArrayLike, argument: str) -> Array:
    column = read_values(values, argument)
    if column.missing() is not None:
        raise ValueError(f"{argument} must have no missing values, got NaN.")
    return column.numbers().astype(np.float64)
