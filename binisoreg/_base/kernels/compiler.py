"""Have numba compile a kernel, in the best way that works on this machine.

The cache on disk and numba's private options only save time. Either can fail: the disk is full, a
file is damaged, or a new numba has dropped an option. The kernel then does without them.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any, NamedTuple

from binisoreg._base.kernels import disk_cache, intrinsics
from binisoreg._base.threads import sheltered

Function = Callable[..., Any]

sources: dict[Function, Function] = {}  # the plain function behind each kernel and helper
borrowers: set[Function] = set()  # the kernels that make no arrays of their own

# Kernels are serial and release the GIL, because `parallel=True` kills the process after a fork
# or when two threads call it. They have no fixed signatures, which would refuse read-only arrays.
_PUBLIC_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


class _Way(NamedTuple):
    """One way of compiling a kernel."""

    private_options: bool
    cached: bool


# The best comes first, and the last asks for nothing but what numba documents.
_WAYS = (
    _Way(private_options=True, cached=True),
    _Way(private_options=True, cached=False),
    _Way(private_options=False, cached=True),
    _Way(private_options=False, cached=False),
)


class _NotCompiledError(Exception):
    """A way of compiling has failed. The kernel has not begun, so its arguments are untouched."""


class CompiledKernel:
    """A kernel that numba compiles at its first call with each combination of types.

    When one way of compiling fails, the kernel moves on to the next for good. If all of them
    fail, it warns and calls `as_python`, which gives the same result slowly.
    """

    def __init__(self, function: Function, as_python: Function) -> None:
        self._function, self._as_python = function, as_python
        self._ways_left = list(_WAYS)
        self._run = self._next_way(None)

    def __call__(self, *args: Any) -> Any:
        """Run the kernel."""
        while True:
            run = self._run
            try:
                return run(*args)
            except _NotCompiledError as failure:
                sheltered(partial(self._give_up, run), failure.__cause__)

    def _give_up(self, failed: Function, error: BaseException | None) -> None:
        # Several threads may meet the same failure. They come here in turn, and the first moves on.
        if self._run is failed:
            self._run = self._next_way(error)

    def _next_way(self, error: BaseException | None) -> Function:
        """Return the kernel as the next way makes it. `error` is why the last way failed."""
        while self._ways_left:
            way = self._ways_left.pop(0)
            if way.cached and not disk_cache.is_usable():
                continue
            try:
                return _dispatcher(self._function, way)
            except Exception as refusal:  # For example, numba finds no folder that it can write to.
                error = refusal
        return partial(self._run_slowly, error)

    def _run_slowly(self, error: BaseException | None, *args: Any) -> Any:
        warnings.warn(
            f"numba cannot compile binisoreg's {self._function.__name__}, which therefore runs as "
            "plain Python. The results are right, but large data will be very slow. Upgrade "
            f"binisoreg, or install an older numba. The error was {type(error).__name__}: {error}",
            RuntimeWarning,
            stacklevel=1,
        )
        return self._as_python(*args)


def _dispatcher(function: Function, way: _Way) -> Function:
    """Return numba's stand-in for `function`, which compiles it when it is called."""
    import numba

    borrows = function in borrowers
    linked = _linked(function, way.private_options, borrows)
    disk_cache.label(linked, "private" if way.private_options else "public")
    options = _options(way.private_options, borrows, is_helper=False)
    dispatcher = numba.njit(cache=way.cached, **options)(linked)
    if way.cached:
        disk_cache.remove_outdated(dispatcher)
    _watch_compilation(dispatcher)
    return dispatcher


def _options(private: bool, borrows: bool, is_helper: bool) -> dict[str, Any]:
    """Return the arguments of ``numba.njit``."""
    if not private:
        return _PUBLIC_OPTIONS
    # PRIVATE INTERFACE: these options change the speed, and never a result. `_nrt` counts the
    # references to arrays, and the wrappers are entry points that nobody would call.
    options = _PUBLIC_OPTIONS | {"_nrt": not borrows, "no_cfunc_wrapper": True}
    if is_helper:
        options |= {"forceinline": True, "no_cpython_wrapper": True}
    return options


def _watch_compilation(dispatcher: Any) -> None:
    """Shelter each compilation from Ctrl-C, and make its failure a `_NotCompiledError`."""
    # PRIVATE INTERFACE: a dispatcher calls its own `compile` when it meets new types. If it ceases
    # to, the kernel is still compiled, as any function of numba's is, but is not watched.
    if not (hasattr(dispatcher, "compile") and hasattr(dispatcher, "signatures")):
        return
    numbas_compile = dispatcher.compile

    def compile_or_fail(signature: tuple[Any, ...]) -> Any:
        try:
            entry_point = numbas_compile(signature)
        except Exception as error:  # A damaged file can raise nearly anything as it is unpickled.
            disk_cache.remove(dispatcher)
            if signature not in dispatcher.signatures:
                raise _NotCompiledError from error
            # Only the saving failed, as on a full disk. This returns the code that is in memory.
            return numbas_compile(signature)
        # Two processes that save at the same moment can give one file name to the code for
        # different types. numba would load the wrong one, and misread the arrays.
        if signature not in dispatcher.signatures:
            disk_cache.remove(dispatcher)
            raise _NotCompiledError from LookupError("numba gave code for other types.")
        return entry_point

    dispatcher.compile = partial(sheltered, compile_or_fail)


@cache
def _compiled_helper(function: Function, private: bool, borrows: bool) -> Function:
    import numba

    options = _options(private, borrows, is_helper=True)
    return numba.njit(**options)(_linked(function, private, borrows))


def _linked(function: Function, private: bool, borrows: bool) -> FunctionType:
    """Return a copy of `function` whose helpers and intrinsics are the compiled ones."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        value = scope.get(name)
        if isinstance(value, FunctionType) and value.__module__ == intrinsics.__name__:
            from binisoreg._base.kernels import instructions

            scope[name] = getattr(instructions, value.__name__)
        elif isinstance(value, FunctionType) and value in sources:
            scope[name] = _compiled_helper(sources[value], private, borrows)
    return FunctionType(function.__code__, scope, argdefs=function.__defaults__)
