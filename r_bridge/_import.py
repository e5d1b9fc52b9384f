"""Read a fit that R has made, or one that went to R and has come back."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from binisoreg import Fit, Predictor, isotonic
from binisoreg._base.typing import Array
from binisoreg._regression.loading import restored
from binisoreg.r_bridge._checks import numbers
from binisoreg.r_bridge._columns import on_r_scale
from binisoreg.r_bridge._recipes import recipe
from binisoreg.r_bridge._session import RError, build, call, is_r_object

_NEEDED, _OPTIONAL = ("x", "y", "yf"), ("increasing", "weights", "trials")


def from_r(obj: Any) -> Any:
    """Return the fit that an R ``isoreg`` object, or anything that `to_r` made, stands for.

    The rows of an ``isoreg`` object are fitted again, so the levels are exact and the result has
    all that a `Fit` has. One from `to_r` keeps its direction, weights, trials, names and types.
    A function or data frame from `to_r` gives the fit without its rows, as `binisoreg.load` does.

    Parameters
    ----------
    obj : rpy2 object or mapping
        The object, or the dictionary that ``%R -o`` makes of an ``isoreg`` object.

    Returns
    -------
    Fit, Curve, VennAbers or LogisticMap
        If R's ``isoreg`` was given no x, the predictor is R's index 1, 2, 3, ...

    Raises
    ------
    ValueError
        If the object was edited, so that its values are not those of the fit.

    Examples
    --------
    >>> from rpy2 import robjects
    >>> from binisoreg.r_bridge import from_r
    >>> from_r(robjects.r("isoreg(c(4, 3, 2, 1), c(1, 0, 1, 0))")).fitted
    array([1. , 0.5, 0.5, 0. ])
    """
    found = _parts(obj)
    note, saved = _read_note(found["note"])
    if found["numbers"] is not None:
        return _refit(found["numbers"], saved, note.get("ticks"))
    if saved is None:
        raise TypeError(
            "obj must be an R object of class isoreg, or one that to_r or save_rds made with the "
            f"fit in it, got a plain {found['class'][0]}, which lacks the counts that a fit has."
        )
    builder, arguments = recipe(saved, note["kind"], note["rule"])
    if not call("is_unedited", object=obj, builder=builder, arguments=arguments)[0]:
        raise ValueError(
            f"obj must be as to_r made it, got a {found['class'][0]} that was edited since, and so "
            "stands for no fit."
        )
    return saved


def load_rds(path: str | os.PathLike[str]) -> Any:
    """Read a file that `save_rds` wrote, or that R's ``saveRDS`` wrote of an ``isoreg`` object.

    R's ``readRDS`` can run code that is in the file, so open only files that you trust.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, Curve, VennAbers or LogisticMap
        As from `from_r`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import binisoreg as bir
    >>> from binisoreg.r_bridge import load_rds, save_rds
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "calibrate.rds")
    ...     save_rds(bir.isotonic([0, 1], x=[0.2, 0.8]), path)
    ...     load_rds(path).predict([0.3, 0.6])
    array([0., 1.])
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {type(path).__name__}.")
    source, start = Path(path).expanduser().resolve(), f"Cannot load {os.fspath(path)!r}"
    with source.open("rb") as file:
        if file.read(1) == b"{":
            raise ValueError(f"{start}: it is JSON. Open it with binisoreg.load.")
    try:
        return from_r(build("read_rds", path=str(source)))
    except RError as error:
        raise ValueError(f"{start}: it is damaged, or is not an RDS file. {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{start}: {error}") from None


def _parts(obj: Any) -> dict[str, Any]:
    """Return what `parts_of` in objects.R does, also for a list that rpy2 has converted."""
    wanted = [*_NEEDED, *_OPTIONAL]
    if is_r_object(obj):
        return call("parts_of", object=obj, wanted=wanted)
    if type(obj).__name__ == "NamedList":  # what the conversions of rpy2 3.6 make of an R list
        names = obj.names() if callable(obj.names) else obj.names
        obj = dict(zip(names, obj.values(), strict=True))
    if not isinstance(obj, Mapping):
        raise TypeError(
            "obj must be an R object of class isoreg, or one that to_r made, got "
            f"{type(obj).__name__}. For a file, use load_rds."
        )
    found = {name: obj[name] for name in wanted if name in obj}
    return {"numbers": found, "note": obj.get("binisoreg")}


def _read_note(texts: Any) -> tuple[dict[str, Any], Any]:
    """Return the note that `recipe` left in an object, and the fit in it; or else nothing."""
    if texts is None:
        return {}, None
    try:
        note = json.loads(texts[0])
        return note, restored(note["state"])
    except (KeyError, TypeError, ValueError) as problem:
        raise ValueError(f"obj holds a saved fit that cannot be read: {problem}.") from None


def _refit(found: dict[str, Any], saved: Fit | None, ticks: list[int] | None) -> Fit:
    """Fit the rows of an isoreg object, under the names and types of the fit that it came from."""
    if lacking := [name for name in _NEEDED if name not in found]:
        raise ValueError(
            f"obj must have the numbers x, y and yf of an isoreg object, got no {lacking[0]}."
        )
    parts = {name: numbers(part, f"obj${name}").ravel() for name, part in found.items()}
    increasing = bool(np.all(parts.pop("increasing", True)))
    x, y, trials = parts["x"], parts["y"], parts.get("trials")
    if any(len(part) != len(y) for part in parts.values()):
        lengths = ", ".join(f"{len(part)} in {name}" for name, part in parts.items())
        raise ValueError(f"obj must have components of one length, got {lengths}.")
    fit = isotonic(
        y if trials is None else np.round(y * trials),
        x=x if saved is None else _as_given(saved.predictors[0], x, ticks),
        increasing=increasing,
        weights=parts.get("weights"),
        trials=trials,
    )
    # R subtracts cumulative sums, so its rounding error grows with the rows.
    tolerance = (1e-9 + 1e-15 * len(y)) * float(np.abs(y).max())
    with np.errstate(all="ignore"):
        gap = np.abs(fit.training.fitted[x.argsort(kind="stable")] - parts["yf"]).max()
    if not gap <= tolerance:
        raise ValueError(
            f"obj must hold the isotonic fit of its x and y, got a yf that is {gap:.3g} away from "
            "it. If the object was edited, pass its x and y to binisoreg.isotonic."
        )
    if saved is None:
        return fit
    named = saved._model.outcome
    outcome = fit._model.outcome._replace(
        name=named.name, positive=named.positive, negative=named.negative
    )
    return Fit(replace(fit._model, outcome=outcome, predictors=saved.predictors), fit._sample)


def _as_given(predictor: Predictor, x: Array, ticks: list[int] | None) -> Any:
    """Undo `on_r_scale`."""
    if predictor.kind == "category":
        keys = np.clip(x - 1, 0, len(predictor.categories) - 1)
    else:
        keys = x if ticks is None else np.array(ticks, np.int64)
    if not np.array_equal(on_r_scale(predictor, keys), x):
        raise ValueError(
            f"obj must hold the {predictor.name} that to_r gave it, got an x that was edited. "
            "Pass its x and y to binisoreg.isotonic."
        )
    return predictor.from_numbers(keys)
