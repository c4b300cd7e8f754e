"""Decorators that compile functions with numba and cache the result on disk."""

import gc
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from portfolio_robust.numerics.kernel_cache import cached_njit

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.uint32]  # unsigned, which spares numba a check for negative indices
unsigned = cast(Callable[[Any], int], np.uint32)
Function = TypeVar("Function", bound=Callable[..., Any])


if numba.config.DISABLE_JIT:  # the random stream wraps around on purpose, which only plain numpy remarks on
    warnings.filterwarnings("ignore", "overflow encountered", RuntimeWarning, "portfolio_robust.numerics.stream")


class _CollectorPause(event.Listener):
    """Keeps the garbage collector off while one of our kernels compiles, which saves a tenth of that time."""

    def __init__(self) -> None:
        self._paused_for: object = None

    def on_start(self, compiling: event.Event) -> None:
        dispatcher = compiling.data["dispatcher"]
        if gc.isenabled() and dispatcher.py_func.__module__.startswith("portfolio_robust."):
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


class _CompilingTime(event.Listener, threading.local):
    """Adds up the time that a thread spends on compiling kernels, and on loading them from the cache."""

    seconds = 0.0
    _depth = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self.seconds -= time.perf_counter()

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter()


_compiling = _CompilingTime()
event.register("numba:compile", _CollectorPause())
event.register("numba:compiler_lock", _compiling)


def working_clock() -> float:
    """Give the seconds of a clock that stands still while this thread compiles."""
    return time.perf_counter() - _compiling.seconds


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, cached_njit(function, error_model="numpy", no_cfunc_wrapper=True, **options))


def kernel(function: Function) -> Function:
    """Compile with strict floating-point arithmetic."""
    return _compile(function, fastmath=False, _nrt=True)


def plain_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so can skip reference counting."""
    return _compile(function, fastmath=False, _nrt=False)


def leaf(function: Function) -> Function:
    """Compile a step that allocates nothing. It is inlined, skips reference counting, and only kernels call it."""
    return _compile(function, fastmath=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def inner(function: Function) -> Function:
    """Compile a large step that only kernels call. Without an entry from Python, it compiles much faster."""
    return _compile(function, fastmath=False, _nrt=True, no_cpython_wrapper=True)


def plain_inner(function: Function) -> Function:
    """Compile such a step that allocates nothing."""
    return _compile(function, fastmath=False, _nrt=False, no_cpython_wrapper=True)


def summing(function: Function) -> Function:
    """Compile a leaf whose sums may be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, _nrt=False)
