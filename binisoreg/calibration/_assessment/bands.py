"""Pointwise bands from the isotonic fits to resampled outcomes."""

import math
from typing import Any, NamedTuple

import numpy as np

from binisoreg._base.kernels.resample import fit_draws
from binisoreg._base.progress import progress_bar
from binisoreg._base.typing import Array
from binisoreg.calibration._assessment.draws import Draws
from binisoreg.calibration._assessment.flips import Flips
from binisoreg.calibration._assessment.significance import samples_needed
from binisoreg.calibration._assessment.tally import Tally
from binisoreg.calibration._estimates import normal_limits, student_limits

MOST_FOR_BAND = 10**5  # resamples, whose fits at every point are held at once
_MOST_POINTS = 256


class Sides(NamedTuple):
    """The sides of a band at some forecasts."""

    x: Array
    lower: Array
    upper: Array


def read_band(band: Any, default: str) -> str | None:
    """Return the kind of band that was asked for: for True the `default`, and for False None."""
    if isinstance(band, bool | np.bool_):
        return default if band else None
    if isinstance(band, str) and band in (default, "consistency", "bootstrap"):
        return band
    error = ValueError if isinstance(band, str) else TypeError
    raise error(f"band must be True or False, 'consistency' or 'bootstrap', got {band!r}.")


def resampled_band(tally: Tally, kind: str, alpha: float, resamples: int, seed: list[int]) -> Sides:
    """Return quantiles of the fits to draws from the forecasts, or for a bootstrap from the fit.

    The limits are the order statistics that a further draw passes with probability at most
    `alpha` / 2 each. If there are too few draws for that, they are 0 and 1.
    """
    chances = tally.forecast if kind == "consistency" else tally.recalibrated()
    wanted = _points(tally.forecast)
    rank = int((resamples + 1) * alpha / 2 + 1e-9)
    n_units = None if tally.by_unit is None else tally.by_unit.n_units
    if not rank or n_units == 1:
        return Sides(tally.forecast[wanted], np.zeros(len(wanted)), np.ones(len(wanted)))

    fits = np.empty((resamples, len(wanted)))
    with progress_bar(samples_needed(tally, resamples), "Resampling") as bar:
        _fit_draws(Draws(tally.sizes, chances), wanted, fits, seed, bar)
        lower, upper = _order_statistics(fits, rank)
        if n_units is not None:
            # As in the tests, the band must hold both the fits to draws and the fits to flips.
            stretched = 1.0 if kind == "consistency" else _allowance(n_units, alpha)
            _fit_flips(Flips(tally, chances, stretched), wanted, fits, seed, bar)
            low, high = _order_statistics(fits.clip(0, 1), rank)
            lower, upper = np.minimum(lower, low), np.maximum(upper, high)
    return Sides(tally.forecast[wanted], lower, upper)


def _fit_draws(draws: Draws, wanted: Array, fits: Array, seed: list[int], bar: Any) -> None:
    def measure(samples: Array, out: Array) -> None:
        fit_draws(samples, draws.cell, draws.rows_before, wanted, out)

    draws.fill(fits, measure, seed, bar)


def _fit_flips(flips: Flips, wanted: Array, fits: Array, seed: list[int], bar: Any) -> None:
    def measure(signs: Array, out: Array) -> None:
        for sample, errors in enumerate(flips.errors(signs)):
            stops, _, levels = flips.isotonic_fit(errors)
            out[sample] = levels[stops.searchsorted(wanted, "right")]

    flips.fill(fits, measure, seed, bar)


def _allowance(n_units: int, alpha: float) -> float:
    """Return the factor by which errors from the fit must be stretched, if the units are few.

    The fit has been drawn towards each unit, which makes its errors too small; and their spread
    is only an estimate. These are the two steps from a normal interval to Student's.
    """
    error = math.sqrt(n_units / (n_units - 1))
    return student_limits(0, error, n_units - 1, alpha).upper / normal_limits(0, 1, alpha).upper


def _order_statistics(fits: Array, rank: int) -> tuple[Array, Array]:
    fits.sort(axis=0)
    return fits[rank - 1].copy(), fits[-rank].copy()


def _points(forecast: Array) -> Array:
    """Choose forecasts that are close together both in rank and in value: all, if there are few."""
    if len(forecast) <= _MOST_POINTS:
        return np.arange(len(forecast))
    shares = np.linspace(0, 1, _MOST_POINTS // 2)
    by_rank = np.rint(shares * (len(forecast) - 1)).astype(np.int64)
    by_value = forecast.searchsorted(forecast[0] + shares[:-1] * (forecast[-1] - forecast[0]))
    return np.union1d(by_rank, by_value)
