"""What `assess` returns."""

from typing import TYPE_CHECKING, Any

from binisoreg._input.column import listing
from binisoreg._input.options import check_choice
from binisoreg._presentation.text import Summary, counted
from binisoreg.calibration._assessment.bands import MOST_FOR_BAND, read_band
from binisoreg.calibration._assessment.layout import MOST_IN_FULL, lay_out
from binisoreg.calibration._assessment.rows import name_rate
from binisoreg.calibration._assessment.study import Study
from binisoreg.calibration._assessment.table import tabulate
from binisoreg.calibration._assessment.verdicts import Testing, label_text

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
        verdicts = [
            f"{self._label(*key)}: {verdict}"
            for key, verdict in zip(_study.keys, findings.verdicts, strict=True)
        ]
        self.verdicts = pd.Series(verdicts, self.table.index, name="verdict")

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def summary(self) -> Summary:
        """Return the table, the notes and the verdicts as text, which Jupyter shows as HTML.

        Returns
        -------
        str

        Examples
        --------
        >>> from binisoreg.calibration import assess
        >>> print(assess([0, 1, 1], [0.2, 0.5, 0.8]).summary().splitlines()[0])
        Assessment of 1 forecast of y = 1
        """
        notes, closing = self._grouped_notes(), self._closing_sentences()
        return lay_out(self._heading(), self._table, notes, closing, self.alpha)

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
            pictures.Labelled(study.groups[label].tally(name), str(name), self._label(name, label))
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

    def _label(self, name: Any, group: Any) -> str:
        """Name a row of the table."""
        if self._study.by is None:
            return str(name)
        return f"{name}, {self._study.by} = {label_text(group)}"

    def _heading(self) -> list[str]:
        study = self._study
        title = f"Assessment of {counted(len(study.names), 'forecast')} of {study.event}"
        lines = [title if study.by is None else f"{title}, by {study.by}"]
        if study.counted:
            draws = counted(self.resamples, "resample")
            lines.append(f"Tests from {draws}. Tests and intervals assume {self._assumed()}.")
        elif self._table["observed_expected_lower"].notna().any():
            lines.append(f"The weights are not counts. Intervals assume {self._assumed()}.")
        if study.counted and study.outcome.weighted:
            rows = "independent rows" if study.dependence is None else "rows"
            lines.append(
                f"The weights are taken as counts of {rows}. If they are survey or class weights, "
                "pass frequency_weights=False."
            )
        if study.outcome.dropped:
            lines.append(f"Left out for missing values: {counted(study.outcome.dropped, 'row')}.")
        if study.counted and len(self._table) > 1:
            lines.append("Each p-value stands alone: none is adjusted for the others.")
        if len(self._table) > MOST_IN_FULL:
            lines.append("This is an extract: see .table, .notes and .verdicts.")
        return lines

    def _assumed(self) -> str:
        """Say what is taken to be independent, and how many of those there are."""
        dependence = self._study.dependence
        if dependence is None:
            return "independent rows"
        counts = sorted({rows.n_units for rows in self._study.groups.values()})
        units = dependence.describe(counts[-1])
        if self._study.by is not None:
            fewest = f"{counts[0]:,} to " if len(counts) > 1 else ""
            units = f"{fewest}{units} of each group"
        if dependence.periods is None:
            return f"that the {units} are independent, and are approximate"
        return f"that the {units} are long enough to be nearly independent, and are approximate"

    def _grouped_notes(self) -> list[str]:
        """Give each note once, with the rows that it concerns."""
        concerned: dict[str, list[str]] = {}
        for key, sentences in zip(self._study.keys, self._notes, strict=True):
            for note in sentences:
                concerned.setdefault(note, []).append(self._label(*key))
        notes = []
        for note, labels in list(concerned.items())[:MOST_IN_FULL]:
            notes.append(note if len(labels) == len(self._table) else f"{note} [{_some(labels)}]")
        if len(concerned) > MOST_IN_FULL:
            notes.append("There are more notes in .notes.")
        return notes

    def _closing_sentences(self) -> list[str]:
        """Give the verdict on each row; if there are many groups, count them for each forecast."""
        study = self._study
        if len(self._table) <= MOST_IN_FULL or study.by is None:
            return list(self.verdicts)
        if not study.counted:
            reason = "calibration is not tested, since the weights are not counts."
            return [f"{name}: {reason}" for name in study.names]
        sentences, groups = [], [label_text(group) for group in study.groups]
        rejections = (self._table["p_value"] <= self.alpha).to_numpy().reshape(-1, len(groups))
        for name, rejected in zip(study.names, rejections, strict=True):
            found = [group for group, bad in zip(groups, rejected, strict=True) if bad]
            which = f" ({_some(found)})" if found else ""
            sentences.append(
                f"{name}: evidence of miscalibration in {len(found):,} of "
                f"{counted(len(groups), 'group')}{which}, where chance alone would flag about "
                f"{self.alpha * len(groups):,.1f}. A group that is not flagged may still be off."
            )
        return sentences


def _chosen(wanted: Any, known: list[Any], argument: str) -> list[Any]:
    """Return the labels that a user has asked for: by default, all."""
    if wanted is None:
        return known
    chosen = wanted if isinstance(wanted, list) else [wanted]
    if not chosen or any(label not in known for label in chosen):
        among = "None, since there is no by=" if known == [None] else f"among {listing(known)}"
        raise ValueError(f"{argument} must be {among}; got {wanted!r}.")
    return chosen


def _some(labels: list[str], most: int = 3) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return "; ".join(labels[:most]) + more
