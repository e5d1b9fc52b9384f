"""Rows as the assessment sees them: forecasts beside counts or weights of ones and zeros."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._input.column import Column
from binisoreg._input.labels import meaning
from binisoreg._input.sample import Outcome, Sample
from binisoreg.calibration._assessment.tally import Tally
from binisoreg.calibration._labels import shares
from binisoreg.calibration._units import Dependence

TAKEN_AS_COUNTS = (
    "The weights are taken as counts of rows. If they are survey or class weights, pass "
    "frequency_weights=False."
)
_MOST_COUNTED = 2**53


@dataclass(frozen=True)
class Rows:
    """Rows of positive weight: each forecast by its name, and the ones and zeros that they met."""

    forecasts: dict[Any, Array]
    ones: Array  #: int64 counts; or float64 weights, where those are not counts
    zeros: Array
    observations: Array  #: in each row. Counts multiply them, and other weights do not
    events: int
    unit: Array | None = None  #: of each row, from 0; None if the outcomes are independent

    @property
    def n_units(self) -> int:
        """The number of independent things: units, or else outcomes."""
        return int(self.observations.sum() if self.unit is None else self.unit.max() + 1)

    def tally(self, name: Any) -> Tally:
        """Pool the rows by the values of one forecast."""
        return Tally.of(self.forecasts[name], self.ones, self.zeros, self.unit)

    def in_standard_order(self) -> "Rows":
        """Sort rows that have units or weights, so that their sums always round in one way.

        Weights that are not counts make each row a unit, unless the rows have units already.
        """
        if self.unit is None and self.ones.dtype.kind == "i":
            return self
        keys = [*self.forecasts.values(), self.ones, self.zeros]
        order = np.lexsort(keys if self.unit is None else [*keys, self.unit])
        return replace(
            self,
            forecasts={name: forecast[order] for name, forecast in self.forecasts.items()},
            ones=self.ones[order],
            zeros=self.zeros[order],
            observations=self.observations[order],
            unit=np.arange(len(order)) if self.unit is None else self.unit[order],
        )


def rows_of(
    sample: Sample,
    names: list[Any],
    counted: bool,
    dependence: Dependence | None,
    at: Array | None = None,
) -> Rows:
    """Return the rows of `sample` that count, or those among them that stand `at` some places.

    The sample's first keys are the forecasts, and its last is that of the `dependence`, if any.
    """
    if at is None:
        at = np.arange(len(sample.y)) if sample.active is None else sample.active
    events = sample.y[at].astype(np.int64)
    trials = np.ones(len(at), np.int64) if sample.trials is None else sample.trials[at]
    ones, zeros = events, trials - events
    if sample.weights is not None and counted:
        repeats = sample.weights[at].astype(np.int64)
        ones, zeros = ones * repeats, zeros * repeats
        events, trials = ones, ones + zeros
    elif sample.weights is not None:
        weights = shares(sample.weights[at])
        ones, zeros = ones * weights, zeros * weights
    if counted and trials.sum() >= _MOST_COUNTED:
        raise ValueError(
            f"trials and weights must count fewer than 2**53 rows, got {trials.sum():.3g}. "
            "If the weights are not counts, pass frequency_weights=False."
        )
    forecasts = {name: key[at] for name, key in zip(names, sample.keys, strict=False)}
    unit = None if dependence is None else dependence.units(sample.keys[-1][at], trials)
    return Rows(forecasts, ones, zeros, trials, int(events.sum()), unit)


def name_event(column: Column, outcome: Outcome) -> str:
    """Name what is forecast in the user's own words, such as "rain = yes"."""
    if outcome.has_trials:
        return f"{outcome.name} per trial"
    label = outcome.positive
    if label is None:
        labels = [True] if column.values.dtype.kind == "b" else column.labels or []
        label = next((each for each in labels if meaning(each) == 1), 1)
    return f"{outcome.name} = {label}"


def name_rate(event: str, outcome: Outcome) -> str:
    """Name how often the `event` happened."""
    return event if outcome.has_trials else f"rate of {event}"
