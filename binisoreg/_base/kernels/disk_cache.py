"""Keep numba's cache on disk true to the source of the kernels.

numba discards a cached kernel when that kernel's own file changes. But helpers and constants from
other files are compiled into it too, and an installer leaves the cache in place. After an upgrade,
numba would therefore load the old code. So each kernel is cached under a name that holds a
fingerprint of this whole folder: changed code has a new name, and cannot meet an old file.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any


def _fingerprint() -> str | None:
    """Return a hash of the source files in this folder, or None if they cannot be read."""
    try:
        sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    except OSError:
        return None
    # A frozen program or a zip archive has no source files.
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16] if sources else None


_AT_IMPORT = _fingerprint()


def is_usable() -> bool:
    """Say whether the fingerprint describes the code that this process runs.

    It may not if the package was upgraded while the process ran, since some modules load late.
    """
    return _AT_IMPORT is not None and _fingerprint() == _AT_IMPORT


def label(function: FunctionType, variant: str) -> None:
    """Put the fingerprint, and a word for the compiler's options, into the name of `function`."""
    function.__qualname__ = f"{variant}_{_AT_IMPORT}.{function.__qualname__}"


def remove_outdated(dispatcher: Any) -> None:
    """Delete what other versions of this kernel's module have cached, so that it cannot pile up."""
    _remove(path for path in _files_of_module(dispatcher) if str(_AT_IMPORT) not in path.name)


def remove(dispatcher: Any) -> None:
    """Delete the files of a kernel whose cache has failed. The next process writes them afresh."""
    # numba leaves the brackets of "<locals>" out of its file names.
    name = dispatcher.py_func.__qualname__.replace("<locals>", "locals")
    _remove(path for path in _files_of_module(dispatcher) if f".{name}-" in path.name)


def _files_of_module(dispatcher: Any) -> list[Path]:
    """Return the cached files of all the kernels in the module of this one."""
    # PRIVATE INTERFACE: numba does not promise where it tells its folder, or how it names its
    # files. If either changes, no files are found, and the only loss is that none are deleted.
    try:
        module = Path(dispatcher.py_func.__code__.co_filename).stem
        return list(Path(dispatcher.stats.cache_path).glob(f"{module}.*.nb[ic]"))
    except (AttributeError, OSError, TypeError):
        return []


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):  # The file may be another user's, or gone already.
            path.unlink()
