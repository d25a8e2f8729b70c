"""The one way in which loops are compiled. numba takes most of a second to load, so only running a loop loads it.

A kernel compiles several times as quickly if its caller makes the arrays, and if it assigns to no slice.
"""

import functools
import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Index = np.uint64  # an unsigned index spares the test for negative ones, which keeps a loop from being vectorised

_Function = TypeVar("_Function", bound=Callable)

# Reordering sums lets loops use vector instructions. The flags that assume away NaN and infinity stay off.
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}
_NOTICE = "eegframe is compiling loops for this computer. That takes some seconds, and only on their first use."
_loading = threading.RLock()


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk, where there is a place to write it."""
    return cast(_Function, _Loop(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True))


def inlined(function: _Function) -> _Function:
    """For a formula inside a kernel's innermost loop, where a call would prevent vector instructions."""
    return cast(_Function, _Loop(function, no_cpython_wrapper=True, no_cfunc_wrapper=True))


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous view or copy that cannot be written to. Each other kind of array would be compiled for anew."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class _Loop:
    """Stands in for numba's function. Its attributes are those that numba reads when one loop calls another."""

    def __init__(self, function: Callable, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        # A called loop is always built into its caller. Otherwise a fresh process runs the loop's own code and a
        # later one the caller's stored copy, which may sum in another order.
        self.targetoptions: dict[str, Any] = options | {"fastmath": _FLAGS, "forceinline": True}
        self._compiled: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._load()(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        return self._load()._numba_type_

    def _load(self) -> Any:
        with _loading:
            if self._compiled is None:
                import numba

                import eegframe.dsp.lane_code  # noqa: F401 (importing it extends numba)

                _announce_compiling()
                try:
                    self._compiled = numba.njit(cache=True, **self.targetoptions)(self.py_func)
                except RuntimeError:  # nowhere to write
                    self._compiled = numba.njit(**self.targetoptions)(self.py_func)
        return self._compiled


@functools.cache
def _announce_compiling() -> None:
    """Have the first loop of ours that is not found on disk explain the wait."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, compiling: event.Event) -> None:
            if not self.given and str(compiling.data["dispatcher"].py_func.__module__).startswith("eegframe."):
                self.given = True
                logging.getLogger("eegframe").warning(_NOTICE)

        def on_end(self, compiling: event.Event) -> None:
            pass

    event.register("numba:compile", Notice())
