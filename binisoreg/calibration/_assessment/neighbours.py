"""Notice a forecast whose errors are correlated in the order in which the rows came."""

from collections.abc import Collection

from binisoreg._base.typing import Array
from binisoreg._model.neighbours import errors_are_correlated
from binisoreg.calibration._assessment.tally import Tally

NOTE = (
    "Neighbouring rows have correlated errors, so the rows do not look independent. If they share "
    "a centre, family or patient, pass cluster=; if they follow each other in time, pass time=."
)


def neighbours_are_correlated(
    forecast: Array, ones: Array, zeros: Array, others: Collection[Array] = ()
) -> bool:
    """Say whether the errors of `forecast` are clearly correlated in the order of the rows."""
    sizes, tally = ones + zeros, Tally.of(forecast, ones, zeros)
    # Errors are taken from the recalibrated forecast, so that a bias is no sign of dependence.
    recalibrated = tally.recalibrated()[tally.forecast.searchsorted(forecast)]
    errors = ones - sizes * recalibrated
    return errors_are_correlated(errors, forecast, ones / sizes, [ones, *others])
