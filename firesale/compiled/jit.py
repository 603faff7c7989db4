"""Compilation, with a cache that is shared safely and is never stale.

Numba checks only the file of the function it loads, not the files of the functions inside it,
and processes on different processors can race for one file name. So each state of the source and
each processor has a separate cache folder, and the first process to arrive compiles under a lock.
A process whose source has changed since it was imported does without the cache.
"""

import contextlib
import functools
import gc
import hashlib
import inspect
import os
import pickle
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import platformdirs

from firesale.model import dynamics, market, unregulated
from firesale.version import COMPILED, COMPILED_AT_IMPORT, text_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# No reassociation: sums keep their order, so results do not depend on vector width or alignment.
# Kernels never allocate, so they need no reference counts, which would double the compile time.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "nogil": True,
}
_ONE_AT_A_TIME = threading.Lock()  # since loading a kernel sets numba's folder for a moment

# Kernels that numba has yet to be told of. It is imported only when something is compiled, so that
# planning need not wait for it. Any function of the model's equations may serve as a kernel.
_unregistered: list[Callable[..., Any]] = [
    function
    for module in (dynamics, market, unregulated)
    for _, function in inspect.getmembers(module, inspect.isfunction)
]


def kernel(function: Function) -> Function:
    """Let compiled functions call this one. From Python, call `uncached(kernel)`."""
    _unregistered.append(function)
    return function


def _njit(function: Function, cache: bool) -> Any:
    import numba.extending

    while _unregistered:
        numba.extending.register_jitable(forceinline=True, **_OPTIONS)(_unregistered.pop())
    return numba.njit(cache=cache, **_OPTIONS)(function)


def uncached(function: Function) -> Function:
    """Compile a function that Python calls, anew in each process."""
    return cast(Function, _njit(function, cache=False))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, on first use and through the cache."""
    compiled: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with _ONE_AT_A_TIME:
                compiled = compiled or _load(function, arguments)
        try:
            return compiled(*arguments)
        except NotImplementedError:
            import numba

            if not numba.config.DISABLE_JIT:
                raise
            raise OSError(
                "the solver cannot run with NUMBA_DISABLE_JIT=1, since its SIMD operations exist "
                "only in compiled code: unset that variable"
            ) from None

    return cast(Function, call)


@functools.cache
def cache_folder() -> Path | None:
    """The place for compiled kernels, or None if it cannot be written."""
    import llvmlite.binding
    import numba

    features = llvmlite.binding.get_host_cpu_features().flatten()
    machine = f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()} {features}"
    name = f"{COMPILED_AT_IMPORT}-{hashlib.sha256(machine.encode()).hexdigest()[:12]}"
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    folder = Path(root).absolute() / "firesale" / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _load(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba

    folder = cache_folder()
    # Modules are imported on first use, so after an edit they may be of either state.
    edited = text_digest(*COMPILED) != COMPILED_AT_IMPORT
    if folder is None or edited or numba.config.DISABLE_JIT:
        return uncached(function)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = _njit(function, cache=True)
    finally:
        numba.config.CACHE_DIR = previous
    signature = tuple(numba.typeof(argument) for argument in arguments)
    with contextlib.ExitStack() as held:
        # Without the lock, as on some shared file systems, work is only done twice.
        with contextlib.suppress(OSError):
            lock = filelock.FileLock(folder / f"{function.__name__}.lock", fallback_to_soft=False)
            held.enter_context(lock)
        if gc.isenabled():  # the compiler makes millions of objects, and searches take a fifth
            gc.disable()
            held.callback(gc.enable)
        try:
            compiled.compile(signature)
        except (OSError, EOFError, pickle.UnpicklingError):
            # A damaged cache or a full disk costs time, never a result.
            for damaged in folder.glob(f"*/*.{function.__name__}-*"):
                with contextlib.suppress(OSError):
                    damaged.unlink()
            return uncached(function)
    return compiled
