"""Run kernels as plain Python while that is quicker than compiling them.

Compiling a kernel takes up to a few seconds, and even loading one from numba's cache means
starting numba. A small fit needs milliseconds without either. So a process starts uncompiled, and
changes over for good at its first long array, or once it has spent too long or is plainly in a
loop. Both ways give the same bits: docs/architecture.md has the rules that make it so.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast, overload

import numpy as np

from binisoreg._base.kernels import compiler
from binisoreg._base.threads import sheltered

F = TypeVar("F", bound=Callable[..., Any])
Function = Callable[..., Any]

MOST_ROWS = 10_000  # in an array that is passed to an uncompiled kernel
MOST_STEPS = 500_000  # of a call that says how many it takes, at about a microsecond each
_MOST_SECONDS = 3.0  # of processor time, in all uncompiled kernels together
_MOST_CALLS = 250  # of any one of them

# Casts for use in kernels. An unsigned index spares numba its test for a negative one, which slows
# tight loops and keeps them from being vectorised. Never mix the two in a sum: that gives a float.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)


@dataclass
class Usage:
    """What this process has run uncompiled. Threads may lose an update, which does no harm."""

    compiling: bool = False
    seconds: float = 0.0
    calls: Counter[Function] = field(default_factory=Counter)


usage = Usage()


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, steps: Callable[..., float]) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, steps: Callable[..., float] | None = None) -> Any:
    """Make `function` a kernel, which is compiled once that pays.

    If its work is not about the length of its arrays, give `steps`: a function of the same
    arguments that estimates the turns of its inner loops. Too many get this one kernel compiled.
    """
    if function is None:
        return partial(kernel, steps=steps)

    @wraps(function)
    def run(*args: Any) -> Any:
        if usage.compiling or _is_too_large(args, steps):
            return compiled(function)(*args)
        start = time.thread_time()
        result = uncompiled(function, *args)
        usage.seconds += time.thread_time() - start
        usage.calls[function] += 1
        if usage.seconds > _MOST_SECONDS or usage.calls[function] > _MOST_CALLS:
            usage.compiling = True
        return result

    compiler.sources[run] = function
    return run


def helper(function: F) -> F:
    """Mark a function that only kernels call. It is compiled into them."""
    compiler.sources[function] = function
    return function


def borrows(function: F) -> F:
    """Mark, beneath `kernel`, a function that with all its helpers makes no array of its own.

    numba then counts no references to arrays, which in a maze of helpers is most of the work.
    """
    compiler.borrowers.add(function)
    return function


def uncompiled(function: Function, *args: Any) -> Any:
    """Call `function` as Python. Like compiled code, it gives no warnings and no NumPy scalars."""
    with np.errstate(all="ignore"):
        return _as_python(function(*args))


@cache
def compiled(function: Function) -> Function:
    """Return `function` as numba compiles it."""
    # An interrupt would leave numba half imported for good, or be lost inside its compiler.
    return sheltered(_hand_to_numba, function)


def _hand_to_numba(function: Function) -> Function:
    import numba

    as_python = partial(uncompiled, function)
    if getattr(numba.config, "DISABLE_JIT", False):
        return as_python
    return compiler.CompiledKernel(function, as_python)


def _is_too_large(args: tuple[Any, ...], steps: Callable[..., float] | None) -> bool:
    if steps is not None:
        return steps(*args) > MOST_STEPS
    if _longest(args) > MOST_ROWS:  # large data, which the other kernels will meet as well
        usage.compiling = True
    return usage.compiling


def _longest(value: Any) -> int:
    if isinstance(value, tuple):
        return max(map(_longest, value), default=0)
    return max(value.shape, default=0) if isinstance(value, np.ndarray) else 0


def _as_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value
