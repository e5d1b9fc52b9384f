"""Exchangeable rows on which isotonic regression is certain to have the most levels."""

from typing import Any

import numpy as np

from binisoreg._input.options import read_rng
from binisoreg.simulation._distribution import Draw
from binisoreg.theory import worst_case_sequence


def exchangeable_worst_case(n: int, rng: Any = None) -> Draw:
    """Draw the rows of ``theory.worst_case_sequence(n)``, with evenly spaced scores, shuffled.

    The rows are exchangeable, yet their isotonic fit always has ``theory.max_levels(n)`` levels:
    no smaller bound follows from exchangeability. They are not independent, so the calibration
    guarantees do not apply to them.

    Parameters
    ----------
    n : int
        The number of rows, from 1 to 10^8.
    rng : numpy.random.Generator or int, optional
        The source of randomness, or a seed.

    Returns
    -------
    x, y : ndarray
        Distinct scores in (0, 1), and 0/1 labels.

    Examples
    --------
    >>> import binisoreg as bir
    >>> x, y = bir.simulation.exchangeable_worst_case(1000, rng=0)
    >>> bir.isotonic(y, x=x).n_levels, bir.theory.max_levels(1000)
    (89, 89)
    """
    labels = worst_case_sequence(n)
    ranks = read_rng(rng).permutation(len(labels))
    return Draw((ranks + 0.5) / len(labels), labels[ranks].astype(np.int64))
