"""The table that `compare_methods` returns."""

import math
import textwrap
from collections.abc import Callable
from html import escape
from typing import ClassVar

import pandas as pd

_WIDTH = 88


class Comparison(pd.DataFrame):
    """A DataFrame of held-out scores that ends in advice: what `compare_methods` returns."""

    _metadata: ClassVar[list[str]] = ["best", "advice", "_code"]
    best: str
    advice: str
    _code: str = ""  #: the call that the advice quotes, which must be shown as it is

    def __repr__(self) -> str:
        # A stand-in without spaces keeps the call on one line, so that it can be copied and run.
        stand_in = "\0" * len(self._code)
        words = stand_in.join(self._around_code())
        wrapped = textwrap.fill(words, _WIDTH, break_long_words=False, break_on_hyphens=False)
        table = self.to_string(float_format=self._format())
        return f"{table}\n\n{wrapped.replace(stand_in, self._code)}"

    def _repr_html_(self) -> str:
        code = f'<code style="white-space:pre-wrap">{escape(self._code)}</code>'
        return (
            # The classes keep MathJax from reading dollar signs in users' names as mathematics.
            '<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em">'
            + self.to_html(float_format=self._format(), border=0)
            + f"<p>{code.join(map(escape, self._around_code()))}</p></div>"
        )

    def _around_code(self) -> list[str]:
        return self.advice.split(self._code) if self._code else [self.advice]

    def _format(self) -> Callable[[float], str]:
        """Give all figures the decimals that show four digits of a Brier score."""
        scores = self.get("brier", pd.Series([1.0]))
        decimals = min(3 - math.floor(math.log10(scores.max() or 1)), 12)
        return f"{{:.{decimals}f}}".format
