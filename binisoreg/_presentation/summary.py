"""What there is to say about a fit."""

from binisoreg._model.domains.knots import Knots
from binisoreg._model.domains.log_odds import LogOdds
from binisoreg._model.domains.pairs import Pairs
from binisoreg._model.model import Model
from binisoreg._presentation.notes import FromRows, notes
from binisoreg._presentation.promises import coefficient_limits, guarantee, is_at_doses, rounded_up
from binisoreg._presentation.text import Summary, counted

_TITLES = {
    "isotonic": "Isotonic regression",
    "unimodal": "Unimodal regression",
    "histogram": "Histogram binning",
    "preorder": "Preorder regression",
    "groups": "Level-set average",
    "centered": "Centred isotonic regression",
    "venn_abers": "Venn-Abers prediction",
    "logistic": "Logistic regression",
}


def overview(model: Model) -> Summary:
    """Return the compact view: one line, and the first and last blocks."""
    counts = f"{counted(model.n, _unit(model))}, {_size(model)}"
    return Summary._of(f"{_title(model)}: {counts}", [], model.table(), most_rows=6)


def summarise(model: Model, error: float, from_rows: FromRows | None) -> Summary:
    """Return the full view. The arguments are those that `notes` takes."""
    blocks = model.table()
    facts = [
        ("Equation", _equation(model))
        if model.method == "logistic"
        else ("Shape", _shape(model, len(blocks))),
        ("Observations", _observations(model)),
        ("Outcome", _outcome(model)),
        _extent(model),
        (
            "Brier score" if model.outcome.binary else "Squared error",
            f"{error:.4g} (mean over the training rows)",
        ),
        ("Guarantee", guarantee(model)),
    ]
    if "certified" in model.settings:
        bound, delta, _ = model.settings["certified"]
        facts.insert(
            0,
            (
                "Bound",
                f"ECE at most {rounded_up(bound)}, with {100 * (1 - delta):.10g}% confidence",
            ),
        )
    found = notes(model, error, from_rows)
    return Summary._of(_title(model), facts, blocks, most_rows=12, notes=found)


def _title(model: Model) -> str:
    names = [predictor.name for predictor in model.predictors if predictor.kind != "position"]
    return f"{_TITLES[model.method]} of {model.outcome.name}" + (
        f" on {', '.join(names)}" if names else ""
    )


def _shape(model: Model, blocks: int) -> str:
    if model.method == "unimodal":
        how = "the best mode" if model.settings["mode"] is None else "fixed"
        if isinstance(mode := model.mode(), float):
            mode = f"{mode:.6g}"
        turn = "valley" if model.settings.get("valley") else "peak"
        return f"{turn} at {model.predictors[0].name} = {mode} ({how})"
    if model.method == "histogram":
        text = counted(blocks, f"{model.settings['strategy']} bin")
        if blocks < (asked := model.settings["bins"]):
            text += f" ({asked:,} were asked for, but tied values share a bin)"
        return text
    if model.method == "groups":
        return counted(blocks, "group")
    words = {True: "non-decreasing", False: "non-increasing"}
    if isinstance(increasing := model.settings["increasing"], tuple):
        directions = zip(increasing, model.predictors, strict=True)
        return ", ".join(f"{words[up]} in {predictor.name}" for up, predictor in directions)
    if model.method == "preorder":
        return f"{words[increasing]} along the edges"
    parts = [words[increasing]]
    if "cells" in model.settings:
        parts.append(f"on {counted(len(model.settings['cells'][1]), 'cell')} that other rows chose")
    if most := model.settings.get("max_levels"):
        parts.append(f"at most {counted(most, 'level')}")
    if fewest := model.settings.get("min_size"):
        parts.append(f"at least {counted(fewest, _unit(model))} in each level")
    if prior := model.settings.get("prior"):
        parts.append(f"with a prior of {prior:g} on each side")
    if target := model.settings.get("toward"):
        parts.append(f"with each rate shrunk toward {target:g}")
    if blend := model.settings.get("blend"):
        parts.append(f"blended with {blend:.0%} of the logistic curve")
    return ", ".join(parts)


def _equation(model: Model) -> str:
    line, predictor = model.domain, model.predictors[0]
    assert isinstance(line, LogOdds)
    score = f"logit({predictor.name})" if line.scale == "logit" else predictor.name
    # Where the two terms nearly cancel, as they do for times, they need more digits.
    digits = 4 if abs(line.intercept) < 100 else 15
    sign = "-" if line.slope < 0 else "+"
    text = f"logit(rate) = {line.intercept:.{digits}g} {sign} {abs(line.slope):.{digits}g} {score}"
    if model.settings["slope"] is not None:
        text += ", with the slope fixed"
    if predictor.kind == "category":
        text += "; the categories count 0, 1, 2, ..."
    elif predictor.kind == "time":
        text += f"; times count the ticks of {predictor.dtype}"
    elif line.scale != "logit":
        text += "; some scores lie outside [0, 1], so their logit is not taken"
    return text


def _observations(model: Model) -> str:
    text = counted(model.n, _unit(model))
    if model.outcome.weighted:
        text += ", weighted"
    if model.outcome.dropped:
        text += f"; {counted(model.outcome.dropped, 'row')} with a missing value dropped"
    return text


def _outcome(model: Model) -> str:
    if not model.outcome.binary:
        return "real-valued"
    if model.outcome.has_trials:
        return "counts of successes"
    return (
        "binary"
        if model.outcome.positive is None
        else f"binary, with {model.outcome.positive!r} as 1"
    )


def _size(model: Model) -> str:
    if isinstance(model.domain, LogOdds):
        return f"on {'the logit of ' if model.domain.scale == 'logit' else ''}the score"
    if isinstance(model.domain, Knots):
        return counted(len(model.domain.x), "knot")
    if isinstance(model.domain, Pairs):
        return counted(len(model.domain.p0), "step")
    return counted(len(model.levels), "level")


def _extent(model: Model) -> tuple[str, str]:
    if isinstance(model.domain, LogOdds):
        return "Limits", coefficient_limits(model)
    if isinstance(model.domain, Knots):
        return "Curve", f"straight lines through {_size(model)}, and constant beyond them"
    if isinstance(model.domain, Pairs):
        widest = (model.domain.p1 - model.domain.p0).max()
        return "Pairs", f"{_size(model)}, on which p0 and p1 are at most {widest:.2g} apart"
    return "Levels", _levels(model)


def _levels(model: Model) -> str:
    from binisoreg.theory import max_levels  # its tables are made on first use

    if not model.blocks.cells.exact or is_at_doses(model):
        return f"{len(model.levels):,}"
    n = int(model.blocks.column("w").sum())
    labels = counted(n, "binary label")
    if model.outcome.weighted:
        labels += ", counting weights as repeats"
    return f"{len(model.levels):,}, of at most {max_levels(n):,} possible with {labels}"


def _unit(model: Model) -> str:
    return "trial" if model.outcome.has_trials else "row"
