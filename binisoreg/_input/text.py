"""Numbers that arrive as text.

What a text stands for never depends on the other rows. Whether it can be trusted may.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

_NO_VALUE = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"})
# A typeset minus and apostrophe, two unbreakable spaces, and the full-width signs.
_TYPOGRAPHY = str.maketrans("\u2212\u2019\xa0\u202f\uff0d\uff0e\uff05", "-'  -.%")

_WHOLE = re.compile(r"[+-]?\d{1,300}")
_DECIMAL = re.compile(r"[+-]?(?:\d+|(?=[.,]\d))(?:(?P<mark>[.,])\d*)?(?:e[+-]?\d{1,4})?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<gap>[.,' ])\d{3}(?:(?P=gap)\d{3})*(?:(?!(?P=gap))(?P<mark>[.,])\d+)?"
)
_DECIMAL_OR_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_INFINITE = re.compile(r"[+-]?inf(inity)?")


class Numeral(NamedTuple):
    """A number, and how it was written."""

    value: int | float
    mark: str | None = None  #: the decimal mark that it has, or that its thousands imply
    doubtful: bool = False  #: whether the mark could separate thousands instead, as in 1,200
    percent: bool = False


def trimmed(text: str) -> str:
    """Drop the spaces and quotes that a CSV file may leave around a cell."""
    return text.strip().strip("\"'\ufeff\u200b").strip()


def means_no_value(text: str) -> bool:
    """Say whether `text` stands for a missing value, where numbers or times are expected."""
    return trimmed(text).lower() in _NO_VALUE


def read_numeral(text: str) -> Numeral | None:
    """Return the number that `text` spells, or None."""
    text = trimmed(text).lower()
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    percent = text.endswith("%")
    digits = text.removesuffix("%").rstrip()
    mark, doubtful = None, bool(_DECIMAL_OR_GROUPED.fullmatch(digits))
    if match := _DECIMAL.fullmatch(digits):
        mark = match["mark"]
    elif match := _GROUPED.fullmatch(digits):
        mark = match["mark"] or {",": ".", ".": ","}.get(match["gap"])
        digits = digits.replace(match["gap"], "")
    else:
        return Numeral(float(text)) if _INFINITE.fullmatch(text) else None
    digits = digits.replace(",", ".")
    if percent:  # moving the point rounds once, where dividing by 100 would round twice
        mantissa, _, exponent = digits.partition("e")
        digits = f"{mantissa}e{int(exponent or 0) - 2}"
    value = int(digits) if _WHOLE.fullmatch(digits) else float(digits)
    return Numeral(value, mark, doubtful, percent)


def second_reading(numerals: Mapping[str, Numeral]) -> str | None:
    """Say which of the texts of one column could mean two numbers, if any could."""
    marks = {numeral.mark for numeral in numerals.values() if not numeral.doubtful} - {None}
    percentage = next((text for text, numeral in numerals.items() if numeral.percent), None)
    for text, numeral in numerals.items():
        if numeral.doubtful and numeral.mark == "," and marks != {","}:
            return (
                f"{text!r}. If that is a decimal comma, read the file with decimal=',', and if it "
                "separates thousands, with thousands=','."
            )
        if numeral.doubtful and numeral.mark == "." and "," in marks:
            return (
                f"{text!r} beside decimal commas. If its point separates thousands, read the file "
                "with decimal=',' and thousands='.'; if not, use one decimal mark throughout."
            )
        if percentage is not None and not numeral.percent and numeral.value != 0:
            return (
                f"{text!r} beside {percentage!r}, which may or may not be a percentage too. "
                "Give a percent sign to all or to none."
            )
    return None
