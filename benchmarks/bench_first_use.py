"""A first analysis in a new process, beside its imports alone and beside the release."""

import compileall
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.harness import (
    RELEASE_NAME,
    ROOT,
    Table,
    duration,
    in_new_process,
    released_source,
    target,
    times_as,
)

IMPORTS = "import numpy, pandas, scipy.special, matplotlib.pyplot"
DATA = """
import numpy as np, binisoreg as bir
from binisoreg import calibration as cal
rng = np.random.default_rng(0)
p = rng.beta(2, 4, {rows})
y = rng.binomial(1, p**1.2)
cluster = np.arange({rows}) // 10
"""
ANALYSIS = """
report = cal.assess(y, p{units})
str(report), report.plot()
str(cal.compare_methods(y, x=p{units}))
str(cal.certify(y, x=p{units}{refit}))
"""
PLAIN = ANALYSIS.format(units="", refit="")
VARIANTS = {
    "independent rows": PLAIN,
    "`cluster=`": ANALYSIS.format(units=", cluster=cluster", refit=""),
    "`refit=True` and `logistic`": ANALYSIS.format(units="", refit=", refit=True")
    + "bir.logistic(y, x=p).predict(p)",
}
_MOST_WITH_TARGETS = 9000  # rows; more need only be no slower than in the release


def first_and_later(programs: Sequence[tuple[str, Path]]) -> list[tuple[float, float]]:
    """Time each program on its source in new processes: with numba's cache empty, and then filled.

    The programs take turns, so that all meet the same noise.
    """
    times: list[tuple[list[float], list[float]]] = [([], []) for _ in programs]
    for _ in range(2):
        for (work, source), (first, later) in zip(programs, times, strict=True):
            code = f"import time; start = time.perf_counter()\n{work}\n"
            code += "print(time.perf_counter() - start)"
            with tempfile.TemporaryDirectory() as cache:
                env = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "Agg"}
                first.append(float(in_new_process(code, env, source)))
                later += [float(in_new_process(code, env, source)) for _ in range(2)]
    return [(min(first), min(later)) for first, later in times]


def first_use() -> Table:
    """Run `assess`, its plot, `compare_methods` and `certify`.

    The release has none of the variants, so each stands beside its analysis of independent rows.
    """
    header = "Rows", "Analysis", "First ever", "Later", "Imports alone"
    table = Table("first-use", (*header, RELEASE_NAME, "Gain", "Floor", "Goal"))
    for source in ROOT, released_source():
        compileall.compile_dir(source / "binisoreg", quiet=1)  # as pip does
    for rows in 300, 3000, 9000, 30_000:
        has_targets, data = rows <= _MOST_WITH_TARGETS, DATA.format(rows=rows)
        names = list(VARIANTS) if has_targets else ["independent rows"]
        programs = [(IMPORTS, ROOT), (data + PLAIN, released_source())]
        programs += [(data + VARIANTS[name], ROOT) for name in names]
        imports, released, *found = first_and_later(programs)
        for name, ours in zip(names, found, strict=True):
            gains = [before / now for before, now in zip(released, ours, strict=True)]
            floors = zip(gains, (3, 2) if has_targets else (1, 1), strict=True)
            table.add(
                f"{rows:,}",
                name,
                *map(duration, (*ours, min(imports))),
                "; ".join(map(duration, released)),
                "; ".join(map(times_as, gains)),
                "; ".join(target(gain >= floor, f"{floor}×") for gain, floor in floors),
                target(max(ours) <= 1, "1 s") if has_targets else "",
            )
    return table


def run() -> Iterator[Table]:
    """Yield the table."""
    yield first_use()
