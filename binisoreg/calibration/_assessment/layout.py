"""Lay an assessment out for a terminal of 80 columns, and for Jupyter."""

import math
import textwrap
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from binisoreg._presentation.text import Summary, _printable
from binisoreg.calibration._assessment.verdicts import label_text, p_text

if TYPE_CHECKING:
    import pandas as pd

MOST_IN_FULL = 12  # rows of the table; more are shown in brief, a line each
_MOST_LINES = 60
_WIDTH = 80
_BRIEF = ["n", "events", "observed_expected", "auc", "brier", "slope", "p_value"]
_TABLE = '<table style="margin-left:0;white-space:nowrap"'
_COUNTS = "n", "n_units", "events", "n_certain"


def lay_out(
    heading: list[str], table: "pd.DataFrame", notes: list[str], closing: list[str], alpha: float
) -> Summary:
    """Show a title and some lines under it, the `table`, its `notes` and the `closing` words."""
    cells = _in_full(table, alpha) if len(table) <= MOST_IN_FULL else _in_brief(table)
    panels = (
        _panels(cells) if len(table) <= MOST_IN_FULL else [cells.to_string(max_rows=_MOST_LINES)]
    )
    parts = [_wrapped(heading), *panels, _wrapped(notes), _wrapped(closing)]
    text = "\n\n".join(part for part in parts if part)
    summary = Summary("\n".join(line.rstrip() for line in text.splitlines()))
    html = cells.to_html(max_rows=_MOST_LINES, border=0, sparsify=False)
    title, *facts = map(escape, heading)
    summary._html = (
        # The classes keep MathJax from reading dollar signs in users' names as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f'<p style="max-width:48em"><b>{title}</b><br>{"<br>".join(facts)}</p>'
        + html.replace("<table", _TABLE, 1)
        + "".join(f'<p style="max-width:48em">{escape(each)}</p>' for each in notes + closing)
        + "</div>"
    )
    return summary


def _wrapped(paragraphs: list[str]) -> str:
    """Wrap each paragraph with a hanging indent, but never inside "p = 0.04"."""
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    texts = (
        _printable(each).replace(" = ", "\0=\0").replace(" <= ", "\0<=\0") for each in paragraphs
    )
    return "\n".join(map(wrapper.fill, texts)).replace("\0", " ")


def _panels(cells: "pd.DataFrame") -> list[str]:
    """Share the columns out evenly among as few panels as fit the width."""
    for count in range(1, cells.shape[1] + 1):
        shares = np.array_split(np.arange(cells.shape[1]), count)
        panels = [cells.iloc[:, share].to_string(sparsify=False) for share in shares]
        if all(len(line) <= _WIDTH for panel in panels for line in panel.splitlines()):
            break
    return panels


def _in_full(table: "pd.DataFrame", alpha: float) -> "pd.DataFrame":
    """Turn the table on its side, with each interval on a line under its estimate."""
    import pandas as pd

    names, lines = [], []
    for name in table.columns:
        if name.endswith("_upper") or (name == "n_certain" and not table[name].any()):
            continue
        if name.endswith("_lower"):
            if table[name].notna().any():
                names.append(f"  {100 * (1 - alpha):.6g}% interval")
                lines.append(_intervals(table[name], table[name.replace("_lower", "_upper")]))
        else:
            names.append(name)
            lines.append([_number(name, value) for value in table[name]])
    return pd.DataFrame(lines, names, _as_text(table.index))


def _in_brief(table: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    cells = {name: [_number(name, value) for value in table[name]] for name in _BRIEF}
    return pd.DataFrame(cells, _as_text(table.index))


def _as_text(index: Any) -> Any:
    import pandas as pd

    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return pd.MultiIndex.from_arrays(
        [[_printable(label_text(key)) for key in keys] for keys in levels]
    )


def _number(name: str, value: float) -> str:
    if math.isnan(value):
        return "-"
    if name in _COUNTS:
        return f"{value:,}"
    if value == 0:
        return "0"
    return p_text(value) if name.startswith("p_") else f"{value:#.3g}".removesuffix(".")


def _intervals(lower: "pd.Series", upper: "pd.Series") -> list[str]:
    """Write a line of limits, all with the decimals that give the narrowest width two digits."""
    widths = (upper - lower)[lower < upper]
    form = ".3g"
    if 1e-5 < widths.min() <= widths.max() < 1e5:
        form = f".{max(1 - math.floor(math.log10(widths.min())), 1)}f"
    texts = []
    for low, high in zip(lower, upper, strict=True):
        if math.isnan(low):
            texts.append("-")
        elif low == high == 0:  # the first forecast's difference from itself
            texts.append("")
        else:
            texts.append(f"{low:{form}} to {high:{form}}")
    return texts
