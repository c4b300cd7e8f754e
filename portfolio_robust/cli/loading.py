"""Sparing the garbage collector while a command loads its libraries, which it does only when it runs."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS_PER_COLLECTION = 500_000  # more than a usual report makes


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector away from imports, which make a million objects that all stay."""
    is_first = not gc.get_freeze_count()
    gc.disable()
    try:
        yield
    finally:
        if is_first:
            gc.freeze()
        gc.enable()


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Let the garbage collector run less often, while figures and late imports make many objects that stay."""
    usual = gc.get_threshold()
    gc.set_threshold(_NEW_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        # This makes those objects old. As new ones, they would all be gone through as soon as the threshold is back.
        gc.freeze()
        gc.unfreeze()
        gc.set_threshold(*usual)
