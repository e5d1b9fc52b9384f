"""Draw outcomes afresh at given probabilities, a batch of samples at a time, in threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from binisoreg._base.typing import Array
from binisoreg._model.resampling import fill_in_batches

_MOST_WRITTEN_OUT = 24  # rows per distinct forecast, past which binomial draws are cheaper


class Draws:
    """Samples of Binomial(`sizes`, `chances`), laid out as `kernels.resample` takes them.

    Few ties are written out, with an entry for each row; many ties share an entry.
    """

    def __init__(self, sizes: Array, chances: Array) -> None:
        self.rows_before = np.append(0, sizes.cumsum())
        self.cell = np.arange(len(sizes))
        self._sizes, self._chances = sizes, chances
        self._written_out = self.rows_before[-1] <= _MOST_WRITTEN_OUT * len(sizes)
        if self._written_out:
            self.cell = self.cell.repeat(sizes)
            scaled = 256 * chances[self.cell]
            self._first_byte = scaled.clip(max=255).astype(np.uint8)
            self._remainder = scaled - self._first_byte

    def as_sample(self, ones: Array) -> Array:
        """Return a batch of one sample, in which each cell has these `ones`."""
        if not self._written_out:
            return ones[np.newaxis]
        places = np.arange(len(self.cell)) - self.rows_before[self.cell]
        return (places < ones[self.cell]).view(np.uint8)[np.newaxis]

    def _batch(self, rng: np.random.Generator, samples: int) -> Array:
        shape = samples, len(self.cell)
        if not self._written_out:
            return rng.binomial(self._sizes, self._chances, shape)
        # An outcome is a one if a uniform number falls below p. One random byte gives the leading
        # eight bits of that number, which settles the matter unless they are also those of p.
        # Only then, once in 256 times, is the rest of the number drawn.
        entries = samples * len(self.cell)
        words = rng.bit_generator.random_raw(entries // 8 + 1)
        noise = words.view(np.uint8)[:entries].reshape(shape)
        ties = np.flatnonzero(noise == self._first_byte)
        ones = np.less(noise, self._first_byte, out=noise.view(np.bool_))
        ones.flat[ties] = rng.random(len(ties)) < self._remainder[ties % len(self.cell)]
        return ones.view(np.uint8)

    def fill(
        self, out: Array, measure: Callable[[Array, Array], None], seed: list[int], bar: Any
    ) -> None:
        """Call ``measure(samples, rows of out)`` until `out` is full, counting on the `bar`."""

        def draw(rng: np.random.Generator, rows: Array) -> None:
            measure(self._batch(rng, len(rows)), rows)

        cost = len(self.cell) if self._written_out else _MOST_WRITTEN_OUT * len(self.cell)
        fill_in_batches(out, draw, cost, seed, bar)
