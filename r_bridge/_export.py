"""Hand a fit to R, in memory or as a file."""

import gzip
import os
from pathlib import Path
from secrets import token_hex
from typing import Any

import numpy as np

from binisoreg.r_bridge._checks import AnyFit
from binisoreg.r_bridge._recipes import recipe
from binisoreg.r_bridge._session import build, call


def to_r(fit: AnyFit, kind: str = "stepfun", *, rule: str = "nearest") -> Any:
    """Return a fit as an R object.

    Parameters
    ----------
    fit : Fit, Curve, VennAbers or LogisticMap
    kind : {"stepfun", "isoreg", "data.frame"}
        A ``stepfun`` gives what ``fit.predict`` gives, for a fit along one predictor. It takes
        times as ``POSIXct``, categories as a factor with the same levels, and positions from 0.
        A `Curve` has no steps, so its function is an ``approxfun``; that of a `LogisticMap` is
        its equation, written out. An ``isoreg`` object, for a plain isotonic fit that has its rows,
        works with R's ``print``, ``plot``, ``fitted`` and ``residuals``. A ``data.frame`` holds the
        table of the fit's summary: its blocks, its knots, or its coefficients with their limits.
    rule : {"nearest", "previous"}
        For a ``stepfun``, as in `Fit.predict`. For a `VennAbers` it may instead be ``"log"``
        (which is then the default), ``"brier"``, ``"p0"`` or ``"p1"``.

    Returns
    -------
    rpy2 object
        For rpy2's functions, or for ``%R -i``.

    See Also
    --------
    save_rds : The same in a file.
    from_r : The way back.

    Examples
    --------
    >>> import binisoreg as bir
    >>> from binisoreg.r_bridge import to_r
    >>> fit = bir.isotonic([0, 1, 0, 1], x=[1, 2, 3, 4])
    >>> to_r(fit)(1.5)[0]
    0.5
    >>> list(to_r(fit, "isoreg").rx2("iKnots"))
    [1, 3, 4]
    """
    builder, arguments = recipe(fit, kind, rule)
    return build(builder, **arguments)


def save_rds(
    fit: AnyFit, path: str | os.PathLike[str], kind: str = "stepfun", *, rule: str = "nearest"
) -> None:
    """Write what `to_r` returns to a file for ``readRDS``, in an R with no Python or packages.

    `load_rds` opens it again. If writing fails, a file that was at `path` is left whole.

    Parameters
    ----------
    fit, kind, rule
        As for `to_r`. An ``isoreg`` object holds the training rows; the others do not.
    path : str or path

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import binisoreg as bir
    >>> from binisoreg.r_bridge import save_rds
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_rds(bir.isotonic([0, 1], x=[0.2, 0.8]), pathlib.Path(folder, "calibrate.rds"))
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {type(path).__name__}.")
    builder, arguments = recipe(fit, kind, rule)
    content = call("serialized", builder=builder, arguments=arguments).astype(np.uint8).tobytes()
    target = Path(path).expanduser().resolve()
    draft = target.parent / f".{token_hex(8)}.rds"
    try:
        draft.write_bytes(gzip.compress(content, compresslevel=6, mtime=0))
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
