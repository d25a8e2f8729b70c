"""Keeping Python's garbage collector from taking a tenth of a study's time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS = 50_000  # between two collections; Python 3.11 waits for 700


@contextmanager
def rare_collections() -> Iterator[None]:
    """For work that makes many small objects which live on, as importing libraries and building figures do.

    It is not for work on signals, whose few objects can each hold a large array.
    """
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _ALLOCATIONS), *usual[1:])  # 0 means that collection is off
    try:
        yield
    finally:
        gc.set_threshold(*usual)
