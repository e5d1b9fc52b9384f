"""The bounds on calibration error, against the truth over repeated samples."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import ipywidgets as ui
import numpy as np
import pandas as pd

from binisoreg import Fit, Steps, calibration, histogram, isotonic
from binisoreg.widgets import _controls as controls
from binisoreg.widgets import _ece as ece
from binisoreg.widgets import _marks as marks
from binisoreg.widgets import _words as words
from binisoreg.widgets._canvas import Canvas
from binisoreg.widgets._explorer import Explorer
from binisoreg.widgets._population import DISTRIBUTIONS, VIOLATIONS, Population

_BOUNDS = {  # from the top down: the name of each, and the column of the error that it bounds
    "paper": ("Paper's", "true_ece"),
    "tight": ("Tight", "true_ece"),
    "held_out": ("Held-out", "true_ece"),
    "certified": ("Certify", "certified_ece"),
    "refit": ("Two stages", "refit_ece"),
    "cells": ("Fixed bins", "cells_ece"),
}
_SWITCH = {
    "nothing": None,
    "independence: clustered rows": "clustered",
    "a score trained on the same rows": "same_rows",
    "drift after fitting": "drift",
}
_EDGES = np.linspace(0, 1, 11)
_REMEDY = (
    "<b>The held-out bound and Certify now count people,</b> by <code>cluster=</code>. They hold, "
    "and admit how little so few people can show. The other bounds have no such remedy."
)
_DELTAS = (0.001, 0.005, 0.01, 0.05, 0.1, 0.2, 0.5)
_POWERS = -1.5, 3  # of ten, between which a bound's ratio to the truth is drawn
_HELD: marks.Style = {**marks.DOTS, "color": marks.GREEN}
_FAILED: marks.Style = {"linestyle": "", "marker": "x", "markersize": 4, "color": "#B2182B"}


def guarantee(
    distribution: str = "monotone",
    *,
    n: int = 2000,
    delta: float = 0.05,
    repeats: int = 10,
    seed: int = 0,
    violation: str | None = None,
    max_levels: int | None = None,
    cluster: bool = False,
) -> Explorer:
    """Fit isotonic regression to repeated samples, and set each bound against the true ECE.

    The paper's bound and the tight bound use the training rows alone, and the held-out bound
    `n` fresh ones. `certify` splits the training rows, and bounds a fit of its own; with
    ``refit=True`` it fits in two stages. The last bound is for a histogram on ten fixed bins. All
    but the paper's are this project's own, and have not been peer reviewed.

    Parameters
    ----------
    distribution : {"monotone", "flat", "wiggly", "rare_events", "discrete"}
        The distribution of `binisoreg.simulation` from which independent rows are drawn.
    n : int, default 2000
        The rows in each sample, from 10 to 10^6.
    delta : float, default 0.05
        The probability with which each bound may fail, from 0.001 to 0.5.
    repeats : int, default 10
        The number of samples, from 1 to 200. "Draw again" adds one.
    seed : int, default 0
        The seed of the samples.
    violation : {"clustered", "same_rows", "drift"}, optional
        An assumption to break. The rows are repeated records of 20 people; or each training score
        has moved 40% of the way to its own label; or, in new data, half of the zeros become ones.
    max_levels : int, optional
        As in `binisoreg.isotonic`: from 1 to 20, or 30, 50 or 100.
    cluster : bool, default False
        The remedy for ``violation="clustered"``: tell `certify` and the held-out bound whose record
        each row is.

    Returns
    -------
    Explorer
        Its ``result`` has the ``fit`` to the first sample, and ``samples``, a DataFrame with the
        ``n_levels``, ``in_sample`` ECE, ``true_ece``, and ``held_out``, ``tight`` and ``paper``
        bounds of each. There too are the bound from `certify`, as ``certified``, and the true ECE
        of its fit, as ``certified_ece``; and likewise ``refit`` and ``refit_ece`` for two stages,
        and ``cells`` and ``cells_ece`` for fixed bins.

    Examples
    --------
    >>> from binisoreg import widgets
    >>> samples = widgets.guarantee("wiggly", n=1000).result.samples
    >>> bool((samples["true_ece"] < samples["tight"]).all()), bool((samples["paper"] > 1).all())
    (True, True)
    >>> samples = widgets.guarantee(violation="same_rows").result.samples
    >>> bool((samples["true_ece"] > samples["tight"]).all())
    True
    """
    return _Guarantee(
        distribution=distribution,
        n=n,
        delta=delta,
        repeats=repeats,
        seed=seed,
        violation=violation,
        max_levels=max_levels,
        cluster=cluster,
    )


@dataclass(frozen=True, eq=False)
class Experiment:
    """The errors and bounds of repeated samples, and the fit to the first."""

    fit: Fit
    samples: pd.DataFrame


class _Trials:
    """Samples at fixed settings. They are kept, so that one more costs only one."""

    def __init__(
        self,
        population: Population,
        n: int,
        delta: float,
        max_levels: int | None,
        seed: int,
        cluster: bool,
    ) -> None:
        self._max_levels, self._people = max_levels, population.people(n) if cluster else None
        self.population, self._n, self._delta = population, n, delta
        self._method = partial(isotonic, max_levels=max_levels)
        self._rng = np.random.default_rng(seed)
        self.steps: list[Steps] = []  # which, unlike fits, hold no rows
        self.rows: list[dict[str, float]] = []

    def add(self) -> None:
        """Draw one more sample, and record its errors and bounds."""
        population, delta = self.population, self._delta
        x, y = population.sample(self._n, self._rng)
        fresh_x, fresh_y = population.sample(self._n, self._rng, fresh=True)
        fit = self._method(y, x=x)
        held_out = calibration.holdout_ece_bound(
            fit, fresh_y, x=fresh_x, cluster=self._people, delta=delta
        )
        certified = calibration.certify(
            y, x=x, cluster=self._people, method=self._method, delta=delta
        )
        refit = calibration.certify(y, x=x, refit=True, max_levels=self._max_levels, delta=delta)
        bins = histogram(y, x=x, bins=_EDGES)
        row = {
            "n_levels": fit.n_levels,
            "in_sample": calibration.ece(y, fit.fitted),
            "true_ece": population.true_ece(fit),
            "held_out": held_out,
            "tight": calibration.ece_bound(fit, delta=delta),
            "paper": calibration.ece_bound(fit, delta=delta, method="paper"),
            "certified": certified.bound,
            "certified_ece": population.true_ece(certified.fit),
            "refit": refit.bound,
            "refit_ece": population.true_ece(refit.fit),
            "cells": calibration.ece_bound(bins, delta=delta, method="cells"),
            "cells_ece": population.true_ece(bins),
        }
        if not self.rows:
            self.first_fit = fit
        self.steps.append(fit.steps())
        self.rows.append(row)


class _Guarantee(Explorer):
    def __init__(self, **settings: Any) -> None:
        repeats, drawing = controls.sampler(200)
        parts = {
            "distribution": controls.menu("Distribution", list(DISTRIBUTIONS), 200),
            "n": controls.size_dial("Rows n", 1, 6, live=False, width=250),
            "delta": controls.Dial("delta", _DELTAS, live=False, width=210),
            "max_levels": controls.levels_menu(),
            "seed": controls.seed_box(),
            "violation": controls.named_menu("Break", _SWITCH.items(), 290),
            "cluster": ui.Checkbox(indent=False, **controls.sized("Remedy: pass cluster=", 180)),
        }
        self._remedy = parts["cluster"]
        row = controls.row(*parts.values(), drawing)
        self._drawn_at: Any = None
        canvas = Canvas(274)
        with canvas.layout():
            self._lay_out(canvas)
        super().__init__(canvas, parts | {"repeats": repeats}, [row], **settings)

    def _lay_out(self, canvas: Canvas) -> None:
        self._latest = canvas.panel(
            270, 250, left=58, xlabel="Share of new rows", ylabel="P(y = 1)", xlim=(0, 1)
        )
        self._latest.set_xticks([0, 0.5, 1])
        ax = self._piles = canvas.panel(334, 250, left=84, right=20, xlabel="Bound ÷ true ECE")
        ax.set_xticks(range(-1, 4), ["0.1", "1", "10", "100", "1000"])
        ax.set_yticks(range(len(_BOUNDS)), [name for name, _ in _BOUNDS.values()])
        ax.set(xlim=_POWERS, ylim=(len(_BOUNDS) - 0.8, -0.95))
        ax.grid(axis="y", color=marks.PALE)
        ax.axvspan(_POWERS[0], 0, color="#FBE9E7", linewidth=0)
        ax.axvline(0, color=marks.INK, linewidth=1)
        marks.title(ax, "A mark for each sample")
        canvas.key({**ece.KEY, "The bound held": _HELD, "It failed": _FAILED})

    def _compute(
        self, distribution: str, violation: str | None, repeats: int, **settings: Any
    ) -> Experiment:
        controls.reveal(self._remedy, violation == "clustered")
        population = Population(distribution, violation)
        if (population, settings) != self._drawn_at:
            self._trials = _Trials(population, **settings)
        trials, self._drawn_at = self._trials, None  # an interrupted sample spoils the stream
        for _ in self._progress(range(len(trials.rows), repeats)):
            trials.add()
        self._drawn_at = population, settings
        return Experiment(trials.first_fit, pd.DataFrame(trials.rows[:repeats]))

    def _draw(self, result: Experiment) -> None:
        samples, trials = result.samples, self._trials
        ece.draw_gaps(self._latest, trials.population.blocks(trials.steps[len(samples) - 1]))
        marks.title(self._latest, f"Latest fit: ECE {samples['true_ece'].iloc[-1]:.2g}")
        for place, (column, (_, truth)) in enumerate(_BOUNDS.items()):
            ratios = samples[column].to_numpy() / samples[truth].to_numpy().clip(min=1e-9)
            powers = np.log10(ratios).clip(_POWERS[0] + 0.05, _POWERS[1] - 0.05)
            x, heights = marks.pile(powers, width=0.1, step=0.12, room=0.78)
            for chosen, style in ((ratios >= 1, _HELD), (ratios < 1, _FAILED)):
                self._piles.plot(x[chosen], place - heights[chosen], **style)

    def _describe(self, result: Experiment) -> str:
        samples, settings, rows = result.samples, self.settings, []
        for column, (name, truth) in _BOUNDS.items():
            bounds, errors = samples[column].to_numpy(), samples[truth].to_numpy()
            medians = (f"{np.median(values):.3g}" for values in (bounds, errors))
            counts = (f"{flags.sum()} of {len(bounds)}" for flags in (bounds < errors, bounds >= 1))
            rows.append([name, *medians, *counts])
        failed = f"Failed ({100 * settings['delta']:.3g}% allowed)"
        header = ["Bound", "Median", "Median true ECE", failed, "Said nothing (≥ 1)"]
        if settings["violation"] is None:
            opening = (
                f"On its own rows each fit has an ECE of <b>{samples['in_sample'].max():.3g}</b>, "
                f"which misleads: on new data the median is <b>{rows[0][2]}</b>."
            )
        else:
            opening = f"<b>An assumption is broken.</b> {VIOLATIONS[settings['violation']]}"
        if settings["violation"] == "clustered" and settings["cluster"]:
            opening += f" {_REMEDY}"
        return words.lines(opening, words.table(header, rows), words.aside(words.ASSUMPTIONS))
