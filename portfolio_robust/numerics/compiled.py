"""Decorators that compile functions with numba. A kernel is called from Python, and cached on disk with its callees."""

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
from portfolio_robust.numerics.linking import callee_njit, ignore_constants, link_as_callee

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


def _compile(function: Function, *, is_callee: bool = False, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    if is_callee:
        return callee_njit(function, **options)
    compiled = cached_njit(function, **options)
    if options["fastmath"]:  # optimised by itself, so that the order of its sums does not depend on the caller
        ignore_constants(compiled)
    else:
        link_as_callee(compiled, **options)
    return compiled


def kernel(function: Function) -> Function:
    """Compile with strict floating-point arithmetic."""
    return _compile(function, fastmath=False, _nrt=True)


def plain_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so can skip reference counting."""
    return _compile(function, fastmath=False, _nrt=False)


def leaf(function: Function) -> Function:
    """Compile a small callee that allocates nothing and returns no array. It is inlined, and counts no references."""
    return _compile(function, fastmath=False, _nrt=False, forceinline=True, is_callee=True)


def inner(function: Function) -> Function:
    """Compile a large callee, which Python cannot call."""
    return _compile(function, fastmath=False, _nrt=True, is_callee=True)


def plain_inner(function: Function) -> Function:
    """Compile a large callee that allocates nothing, and so can skip reference counting."""
    return _compile(function, fastmath=False, _nrt=False, is_callee=True)


def summing(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and whose sums may be reordered to use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, _nrt=False)
