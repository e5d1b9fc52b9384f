"""A calibration that can be both carried out and written down as Python."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

import binisoreg as bir
from binisoreg._base.typing import Array
from binisoreg._presentation.text import as_code
from binisoreg.widgets._frames import is_polars

_LINE = 88  # characters, as Black and Ruff allow


@dataclass(frozen=True)
class Recipe:
    """A function of `binisoreg`, the columns to give it, and the share of rows to keep from it."""

    function: str
    y: Any
    x: Any  # the name of a column, or a list of two
    reading: dict[str, Any]  # arguments that say how to read any rows
    fitting: dict[str, Any]  # the function's own
    hold_out: float
    seed: int
    delta: float

    def rng(self) -> np.random.Generator:
        """Return a stream of its own: `seed` alone would give the scores of many a simulation."""
        return np.random.default_rng([self.seed, 1])

    def held_out(self, data: Any) -> Array:
        """Say which rows are kept from the fit."""
        return self.rng().random(len(data)) < self.hold_out

    def fit(self, data: Any) -> Any:
        """Fit these rows."""
        function = getattr(bir, self.function)
        return function(data[self.y], x=data[self.x], **self.fitting, **self.reading)

    def fit_numbers(self, y: Array, x: Array) -> Any:
        """Fit rows that have been read already."""
        return getattr(bir, self.function)(y, x=x, **self.fitting)

    def holdout_bound(self, fit: bir.Fit, test: Any) -> float:
        """Bound the calibration error from the held-out rows."""
        return bir.calibration.holdout_ece_bound(
            fit, test[self.y], x=test[self.x], delta=self.delta, **self.reading
        )

    def code(
        self, data: Any, name: str, bound: bool, holdout_bound: bool, tested: Collection[str]
    ) -> str:
        """Return Python that does the same to the DataFrame `name`, and tests these forecasts."""
        train, test = (f"{name}_train", f"{name}_test") if self.hold_out else (name, name)
        delta = f"delta={self.delta}"
        lines = ["import binisoreg as bir", ""]
        if self.hold_out:
            rows, held = "{}.filter({})" if is_polars(data) else "{}[{}]", f"{name}_held"
            lines = [
                "import numpy as np",
                *lines,
                f"rng = np.random.default_rng([{self.seed}, 1])",
                f"{held} = rng.random(len({name})) < {self.hold_out}",
                f"{train}, {test} = {rows.format(name, '~' + held)}, {rows.format(name, held)}",
                "",
            ]
        options = _keywords(self.fitting | self.reading)
        lines.append(_call(f"fit = bir.{self.function}", *self._columns(train), *options))
        reading = _keywords(self.reading)
        if bound:
            lines.append(_call("bound = bir.calibration.ece_bound", "fit", delta))
        if holdout_bound:
            start = "holdout_bound = bir.calibration.holdout_ece_bound"
            lines.append(_call(start, "fit", *self._columns(test), delta, *reading))
        if tested:
            lines += ["", *self._test(test, tested)]
        return "\n".join(lines)

    def _test(self, frame: str, tested: Collection[str]) -> list[str]:
        lines = []
        if "raw" in tested:
            score = self.x[0] if isinstance(self.x, list) else self.x
            lines.append(f"raw = {frame}[{as_code(score)}]")
        if "recalibrated" in tested:
            lines.append(_call("recalibrated = fit.predict", f"{frame}[{as_code(self.x)}]"))
        lines.append("forecasts = {" + ", ".join(f'"{name}": {name}' for name in tested) + "}")
        arguments = f"{frame}[{as_code(self.y)}]", "forecasts", *_keywords(self.reading)
        return [*lines, _call("report = bir.calibration.assess", *arguments)]

    def _columns(self, frame: str) -> list[str]:
        y, x = as_code(self.y), as_code(self.x)
        names = [self.y, *self.x] if isinstance(self.x, list) else [self.y, self.x]
        if all(isinstance(name, str) for name in names):
            return [y, f"x={x}", f"data={frame}"]
        return [f"{frame}[{y}]", f"x={frame}[{x}]"]


def _call(start: str, *arguments: str) -> str:
    """Write a call on one line, on three, or with a line for each argument."""
    listed = ", ".join(arguments)
    if len(start) + len(listed) + 2 <= _LINE:
        return f"{start}({listed})"
    if len(listed) + 4 <= _LINE:
        return f"{start}(\n    {listed}\n)"
    return f"{start}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def _keywords(options: dict[str, Any]) -> list[str]:
    return [f"{key}={as_code(value)}" for key, value in options.items()]
