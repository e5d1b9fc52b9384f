"""Time calls side by side, and lay results out as tables."""

import atexit
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE, RELEASE_NAME = "e34a167", "0.2.0"
# Columns for developers, which stay out of the docs: our targets, and the gain on our last release.
TARGETS = ("Floor", "Goal", RELEASE_NAME, "Gain")
RATIO_HEADER = ("Work", "Peer", "Ours", "Peer's", "Speed-up", "Floor", "Goal")


@dataclass
class Table:
    """Results, for the place in docs/ that is marked ``<!-- table: NAME -->``."""

    name: str
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        """Append a row, and show it at once."""
        self.rows.append([str(cell) for cell in cells])
        print("  " + " | ".join(self.rows[-1]), file=sys.stderr, flush=True)

    def add_ratio(
        self, work: str, peer: str, times: Sequence[float], floor: float = 0, goal: float = 0
    ) -> None:
        """Append a row under `RATIO_HEADER`; `times` is ours, then the peer's."""
        ratio = times[1] / times[0]
        targets = (
            target(ratio >= wanted, f"{wanted:,g}×") if wanted else "" for wanted in (floor, goal)
        )
        self.add(work, peer, *map(duration, times), times_as(ratio), *targets)

    def markdown(self, without: Sequence[str] = ()) -> str:
        """Return the table as Markdown, `without` some columns."""
        kept = [i for i, name in enumerate(self.header) if name not in without]
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join("| " + " | ".join(line[i] for i in kept) + " |" for line in lines)


def best_times(*calls: Callable[[], object], rounds: int = 5, loops: int = 1) -> list[float]:
    """Return the least seconds per call of each, taking turns so that all meet the same noise.

    The first round pays for compilation and cold caches, so ask for two at least.
    """
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            for _ in range(loops):
                call()
            best[i] = min(best[i], (time.perf_counter() - start) / loops)
    return best


def in_new_process(code: str, env: dict[str, str] | None = None, source: Path = ROOT) -> str:
    """Run Python `code` on the package in the folder `source`, and return what it prints."""
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env=env, cwd=source
    )
    return done.stdout


@cache
def released_source() -> Path:
    """Return a folder with the source of the release, in which ``python -c`` imports that one."""
    folder = Path(tempfile.mkdtemp(prefix="binisoreg-"))
    atexit.register(shutil.rmtree, folder)
    command = ["git", "archive", RELEASE, "binisoreg"]
    archive = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT).stdout
    subprocess.run(["tar", "-x"], check=True, input=archive, cwd=folder)
    return folder


def peak_bytes(setup: str, work: str) -> int:
    """Return how far the code `work` raises resident memory, after `setup` (Linux only)."""
    code = f"""
import re, pathlib
def status(key):
    text = pathlib.Path("/proc/self/status").read_text()
    return 1024 * int(re.search(key + r":\\s*(\\d+)", text)[1])
{setup}
pathlib.Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
before = status("VmRSS")
{work}
print(status("VmHWM") - before)
"""
    return int(in_new_process(code))


def duration(seconds: float) -> str:
    """Format a time to three digits."""
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def times_as(ratio: float) -> str:
    """Format a ratio."""
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.1f}×"


def target(met: bool, label: str) -> str:
    """Format a target with its outcome."""
    return f"{label} met" if met else f"{label} **missed**"


def power_of_ten(n: int) -> str:
    """Format 1000 as 10^3."""
    return f"10^{len(str(n)) - 1}"
