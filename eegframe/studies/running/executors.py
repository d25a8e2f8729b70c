"""Running one task per recording: here, or in worker processes."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, Protocol

import attrs
import loky

Task = Callable[[], Any]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class WorkerDied:
    """Stands for the outcome of a task whose process ended under it."""


class Executor(Protocol):
    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Each task's index and outcome, as they finish."""


class Serial:
    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        return ((index, task()) for index, task in enumerate(tasks))


@attrs.frozen
class Processes:
    """Each worker is a pool of its own: a crash then names its one task and costs no other."""

    jobs: int

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        waiting, idle = list(enumerate(tasks))[::-1], [self._worker() for _ in range(min(self.jobs, len(tasks)))]
        running: dict[Future, tuple[int, Any]] = {}
        try:
            while waiting or running:
                while waiting and idle:
                    (index, task), worker = waiting.pop(), idle.pop()
                    try:
                        running[worker.submit(task)] = index, worker
                    except BrokenExecutor:  # it died while idle
                        waiting.append((index, task))
                        idle.append(self._worker())
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    index, worker = running.pop(future)
                    died = isinstance(future.exception(), BrokenExecutor | SystemExit)
                    idle.append(self._worker() if died else worker)
                    yield index, WorkerDied() if died else future.result()
        finally:
            for worker in idle:
                worker.shutdown()
            for _, worker in running.values():
                worker.shutdown(kill_workers=True)

    def _worker(self) -> Any:
        return worker_pool(1, threads=max(cores() // self.jobs, 1))


def worker_pool(workers: int, threads: int) -> Any:
    """A pool of processes that each use this many `threads`, and end with this one."""
    limits = dict.fromkeys(_THREAD_VARIABLES, str(threads))
    return loky.ProcessPoolExecutor(workers, env=limits, initializer=_attend, initargs=(os.getpid(),))


def cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the machine has."""
    return loky.cpu_count()


def _attend(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # on Windows a launcher stands between the two
        threading.Thread(target=watch, daemon=True).start()
