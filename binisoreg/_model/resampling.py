"""Seed the random draws of a call, and make them a batch at a time, in threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from binisoreg._base.threads import each
from binisoreg._base.typing import Array
from binisoreg._input.options import read_rng

_BATCH = 1 << 19  # entries, which stay in the cache
_FEWEST_IN_BATCH = 4  # samples, which share the cost of fresh memory
_BATCHES_PER_ROUND = 32


def seed_from(rng: Any) -> list[int]:
    """Return the seed of all the draws of one call.

    It is made of numbers from `rng`, and is not that stream itself, from which a simulation may
    just have drawn the outcomes that are to be tested.
    """
    return read_rng(rng).integers(2**32, size=4).tolist()


def fill_in_batches(
    out: Array,
    resample: Callable[[np.random.Generator, Array], None],
    cost: int,
    seed: list[int],
    bar: Any,
) -> None:
    """Have `resample` fill the rows of `out`, a row for each sample of `cost` entries.

    Each batch of rows has a random stream of its own, so it does not matter which thread takes it.
    """
    size = max(_BATCH // cost, _FEWEST_IN_BATCH)

    def fill(start: int) -> int:
        rows = out[start : start + size]
        resample(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[start])), rows)
        return len(rows)

    starts = range(0, len(out), size)
    for first in range(0, len(starts), _BATCHES_PER_ROUND):
        batches = starts[first : first + _BATCHES_PER_ROUND]
        bar.update(sum(each(fill, batches, len(batches) * size * cost)))
