"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np

Index = np.uint64  # an unsigned index spares the test for negative ones, which keeps a loop from being vectorised

_Function = TypeVar("_Function", bound=Callable)

# Reordering sums lets loops use vector instructions. The flags that assume away NaN and infinity stay off.
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk, where there is a place to write it."""
    options = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:
        return numba.njit(**options)(function)  # type: ignore[call-overload]


def inlined(function: _Function) -> _Function:
    """For a formula inside a kernel's innermost loop, where a call would prevent vector instructions."""
    return numba.njit(inline="always", fastmath=_FLAGS)(function)  # type: ignore[return-value]
