"""What `assess` returns."""

from typing import TYPE_CHECKING, Any

from binisoreg._base.typing import ColumnLike
from binisoreg._input.column import listing
from binisoreg._input.options import check_choice
from binisoreg._presentation.text import Summary
from binisoreg.calibration._assessment.bands import MOST_FOR_BAND, read_band
from binisoreg.calibration._assessment.decisions import net_benefits
from binisoreg.calibration._assessment.layout import lay_out
from binisoreg.calibration._assessment.pooling import pool
from binisoreg.calibration._assessment.rows import name_rate
from binisoreg.calibration._assessment.study import Study
from binisoreg.calibration._assessment.table import Findings, tabulate
from binisoreg.calibration._assessment.verdicts import Testing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Assessment:
    """How well some forecasts are calibrated, and how they compare. `assess` makes one.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each forecast, and with ``by=`` for each group. `assess` lists the columns.
    notes : pandas.Series
        For each row of `table`, the reason for any NaN in it, and other cautions.
    verdicts : pandas.Series
        For each row of `table`, the finding in plain words.
    alpha : float
        The level of the tests, the intervals and the bands.
    resamples : int
        The number of draws behind each p-value.

    Examples
    --------
    >>> from binisoreg.calibration import assess
    >>> report = assess([1, 20, 33], [0.2, 0.5, 0.8], trials=[40, 40, 40])
    >>> report.table[["n", "events", "auc"]].round(2)
                n  events   auc
    forecast
    p         120      54  0.86
    """

    table: "pd.DataFrame"
    notes: "pd.Series"
    verdicts: "pd.Series"

    def __init__(self, _study: Study, _resamples: int, _alpha: float, _seed: list[int]) -> None:
        import pandas as pd

        self._study, self._seed = _study, _seed
        self.resamples, self.alpha = _resamples, _alpha
        findings = tabulate(_study, Testing(_resamples, _alpha, _seed, _study.unit))
        self.table, self._notes = findings.table, findings.notes
        self._table = self.table.copy()  # what is printed, whatever a user does to the other
        self.notes = pd.Series(map(" ".join, self._notes), self.table.index, name="note")
        self.verdicts = pd.Series(findings.verdicts, self.table.index, name="verdict")

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def summary(self) -> Summary:
        """Return the main figures, the notes and the verdicts as text, which Jupyter shows as HTML.

        Returns
        -------
        str

        Examples
        --------
        >>> from binisoreg.calibration import assess
        >>> print(assess([0, 1, 1], [0.2, 0.5, 0.8]).summary().splitlines()[0])
        Assessment of 1 forecast of y = 1
        """
        findings = Findings(self._table, self._notes, list(self.verdicts))
        return lay_out(self._study, findings, self.alpha)

    def net_benefit(self, thresholds: ColumnLike = None) -> "pd.DataFrame":
        """Return the net benefit of treating those whose forecast reaches each threshold.

        At the threshold t it is the share of rows that are treated and have the event, less
        t / (1 - t) times the share that are treated and do not [1]_. A forecast is worth using
        where that is above both 0, which is treating nobody, and the rows named "treat all".

        Parameters
        ----------
        thresholds : float or array_like, optional
            Risks at which one would act; by default 0.01, 0.02, ..., 0.99.

        Returns
        -------
        pandas.DataFrame
            The columns ``forecast``, ``threshold``, ``net_benefit``, ``lower`` and ``upper``, and
            with ``by=`` also ``group``. The limits are pointwise, and allow for clusters or time.
            They are NaN unless five of the treated have the event and five do not.

        References
        ----------
        .. [1] A. J. Vickers and E. B. Elkin, Medical Decision Making, 2006.

        Examples
        --------
        >>> from binisoreg.calibration import assess
        >>> report = assess([4, 20, 33], [0.1, 0.5, 0.8], trials=40)
        >>> report.net_benefit(0.5).round(2)
            forecast  threshold  net_benefit  lower  upper
        0          p        0.5         0.22   0.07   0.36
        1  treat all        0.5        -0.05  -0.23   0.13
        """
        return net_benefits(self._study, thresholds, self.alpha)

    def pooled(self) -> "pd.DataFrame":
        """Pool observed over expected, and the slope, over the groups of ``by=``.

        This is a random-effects meta-analysis. It takes the groups, such as hospitals, to be
        independent, and to be a sample of those in which the forecast will be used.

        Returns
        -------
        pandas.DataFrame
            A row for each forecast and measure. ``estimate``, ``lower`` and ``upper`` are for the
            typical group, and ``prediction_lower`` and ``prediction_upper`` for the true value in
            a new one. ``tau`` is the standard deviation between groups, for observed over expected
            on the log scale. ``i2`` is the share of the variation that is not chance, and
            ``p_heterogeneity`` is from Cochran's Q. ``groups`` counts those that were pooled, and
            ``note`` has the reason for any gap.

        Examples
        --------
        >>> import binisoreg as bir
        >>> p, y = bir.simulation.monotone().sample(2000, rng=0)
        >>> report = bir.calibration.assess(y, p, by=[1, 2, 3, 4, 5] * 400)
        >>> report.pooled()[["groups", "estimate"]].round(1)
                                    groups  estimate
        forecast measure
        p        observed_expected       5       1.0
                 slope                   5       1.0
        """
        if self._study.by is None:
            raise ValueError("pooled needs groups to pool: pass them to assess as by=.")
        return pool(self._table, self.alpha)

    def plot(
        self,
        kind: str = "reliability",
        ax: "Axes | None" = None,
        *,
        band: str | bool = "consistency",
        forecast: Any = None,
        group: Any = None,
    ) -> "Axes":
        """Draw the forecasts in one picture, with a colour for each row of `table`.

        Parameters
        ----------
        kind : {"reliability", "murphy", "roc", "scores"}
            The isotonic fits against the forecasts; the mean loss at each decision threshold,
            whose area is the Brier score; the ROC curves; or discrimination against
            miscalibration.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        band : {"consistency", "bootstrap", False}
            The band of a reliability diagram, as in `reliability_diagram`.
        forecast, group : label or list of labels, optional
            Draw only these, for example to give each a panel of its own.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import binisoreg as bir
        >>> p, y = bir.simulation.monotone().sample(500, rng=0)
        >>> report = bir.calibration.assess(y, {"raw": p, "squared": p**2})
        >>> ax = report.plot("murphy")
        """
        from binisoreg._presentation.reliability import draw_reliability
        from binisoreg.calibration._assessment import pictures

        check_choice(kind, "kind", ("reliability", "murphy", "roc", "scores"))
        band_kind, study = read_band(band, default="consistency"), self._study
        entries = [
            pictures.Labelled(study.groups[label].tally(name), str(name), study.label(name, label))
            for name in _chosen(forecast, study.names, "forecast")
            for label in _chosen(group, list(study.groups), "group")
        ]
        if kind == "murphy":
            return pictures.plot_murphy(entries, ax)
        if kind == "roc":
            return pictures.plot_roc(entries, study.event, ax)
        if kind == "scores":
            return pictures.plot_scores(entries, ax)
        diagrams, resamples = [], min(self.resamples, MOST_FOR_BAND)
        rate = name_rate(study.event, study.outcome)
        for tally, name, label in entries:
            limits = None
            if band_kind:
                limits = pictures.band_for(
                    tally, band_kind, self.alpha, resamples, self._seed, study.dependence
                )
            shown = label if len(self._table) > 1 else None
            diagrams.append(pictures.diagram_of(tally, limits, "brier", name, shown, rate))
        return draw_reliability(diagrams, ax)


def _chosen(wanted: Any, known: list[Any], argument: str) -> list[Any]:
    """Return the labels that a user has asked for: by default, all."""
    if wanted is None:
        return known
    chosen = wanted if isinstance(wanted, list) else [wanted]
    if not chosen or any(label not in known for label in chosen):
        among = "None, since there is no by=" if known == [None] else f"among {listing(known)}"
        raise ValueError(f"{argument} must be {among}; got {wanted!r}.")
    return chosen
