"""Spreading one recording's work over cores. FFTs and compiled loops run outside Python's lock."""

import collections
import functools
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Part = TypeVar("_Part")
_Value = TypeVar("_Value")
_WORTH_A_THREAD = 1 << 18  # numbers touched


def thread_count() -> int:
    """`OMP_NUM_THREADS`, which process pools, Dask and batch systems set for their workers; else every usable core."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if limit.isdecimal():
        return max(int(limit), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager:
    """BLAS threads within ours would multiply, and they keep spinning on the cores after each small product."""
    blas = _libraries("scipy.linalg" in sys.modules)
    if all(library.num_threads == 1 for library in blas.lib_controllers):
        return nullcontext()
    return blas.limit(limits=1)


@functools.cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """The search is slow, and is repeated only once SciPy has brought a BLAS of its own."""
    return ThreadpoolController().select(user_api="blas")


def in_threads(work: Callable[[slice], _Value], count: int, size: int, step: int = 1) -> list[_Value]:
    """`work` on consecutive parts of `range(count)`, cut at multiples of `step`. `size` is the numbers in all."""
    steps = -(-count // step)
    threads = max(min(thread_count(), steps, size // _WORTH_A_THREAD), 1)
    edges = [min(steps * index // threads * step, count) for index in range(threads + 1)]
    first, *others = map(slice, edges, edges[1:])
    if not others:
        return [work(first)]
    with ThreadPoolExecutor(len(others)) as pool:
        rest = pool.map(work, others)
        return [work(first), *rest]


def in_order(work: Callable[[_Part], _Value], parts: Sequence[_Part], size: int) -> Iterator[_Value]:
    """`work` on each part, with threads running only a few parts ahead of the caller. `size` is the numbers in all."""
    threads = min(thread_count(), len(parts), size // _WORTH_A_THREAD)
    if threads <= 1:
        yield from map(work, parts)
        return
    with ThreadPoolExecutor(threads) as pool:
        started: collections.deque[Future[_Value]] = collections.deque()
        for part in parts:
            started.append(pool.submit(work, part))
            if len(started) > 2 * threads:
                yield started.popleft().result()
        for future in started:
            yield future.result()


def in_processes(work: Callable[[_Part], _Value], parts: Sequence[_Part]) -> list[_Value]:
    """`work` on each part, for work that holds Python's lock. A process takes a second to start, so keep parts few."""
    if len(parts) == 1 or multiprocessing.current_process().daemon:  # a daemon, as under Dask, may start no process
        return [work(part) for part in parts]
    import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with loky.ProcessPoolExecutor(len(parts) - 1, env=one_thread) as pool:
        rest = [pool.submit(work, part) for part in parts[1:]]
        return [work(parts[0]), *(future.result() for future in rest)]
