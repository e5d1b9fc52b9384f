"""The weighted means behind one point of a local regression."""

import numpy as np

from binisoreg._base.kernels.jit import kernel, numpy_form
from binisoreg._base.typing import Array


@kernel
def tricube_means(
    x: Array, y: Array, sizes: Array, centre: float, radius: float
) -> tuple[float, float, float, float]:
    """Return the means of u, y, u^2 and u y, where u = (x - centre) / radius lies within ±1."""
    total = of_u = of_y = of_uu = of_uy = 0.0
    for i in range(len(x)):
        u = (x[i] - centre) / radius
        closeness = 1 - u * u * abs(u)
        weight = sizes[i] * closeness * closeness * closeness
        total += weight
        of_u += weight * u
        of_y += weight * y[i]
        of_uu += weight * u * u
        of_uy += weight * u * y[i]
    return of_u / total, of_y / total, of_uu / total, of_uy / total


@numpy_form(tricube_means)
def _tricube_means(
    x: Array, y: Array, sizes: Array, centre: float, radius: float
) -> tuple[float, float, float, float]:
    u = (x - centre) / radius
    closeness = 1 - u * u * np.abs(u)
    weight = sizes * closeness * closeness * closeness
    terms = weight, weight * u, weight * y, weight * u * u, weight * u * y
    total, of_u, of_y, of_uu, of_uy = (0.0 + each.cumsum()[-1] for each in terms)
    return of_u / total, of_y / total, of_uu / total, of_uy / total
