"""Turning the sections' figures into images, on spare cores while the study's analyses go on."""

import base64
import pickle
import re
from collections import Counter
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Self

import cloudpickle

from eegframe.files import write_whole
from eegframe.plots.figures import images
from eegframe.plots.screen import release
from eegframe.studies.report.blocks import Section
from eegframe.studies.report.folder import Folder
from eegframe.studies.running.executors import worker_pool
from eegframe.studies.running.garbage import rare_collections

_DRAWN_HERE = 8  # so few figures are done before a worker would have started
_MOST_WORKERS = 3  # more would only wait for the analyses
_LONGEST_FILE_NAME = 60


class _Order(NamedTuple):
    """A figure that a worker was asked to draw."""

    block: dict[str, Any]
    figure: bytes
    drawn: Future


class Easel:
    """Draws figures as they are handed in. When its block ends, each is in its section and in its own file.

    Args:
        folder: The study's output folder.
        jobs: How many processes may work, this one included.
        pdf: Whether to save each Matplotlib figure as PDF too.
    """

    def __init__(self, folder: Folder, jobs: int, pdf: bool = False) -> None:
        self._folder, self._workers = folder, min(jobs - 1, _MOST_WORKERS)
        self._kinds = ("png", "pdf") if pdf else ("png",)
        self._count = 0
        self._pool: Any = None
        self._orders: list[_Order] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            # From the last, so that this process takes over what no worker has begun.
            while failure is None and self._orders:
                self._collect(self._orders.pop())
        finally:
            if self._pool:
                self._pool.shutdown(kill_workers=True)

    def draw(self, section: Section) -> None:
        """Move the `section`'s figures to its `drawn`, as plain data."""
        uses = Counter[str]()
        for caption, figure in section.figures.items():
            block: dict[str, Any] = {"caption": str(caption), "files": []}
            section.drawn.append(block)
            if hasattr(figure, "savefig"):
                name = figure_name(str(caption))
                uses[name] += 1
                name += f"-{uses[name]}" if uses[name] > 1 else ""
                paths = [self._folder.place("figures", section.name, f"{name}.{kind}") for kind in self._kinds]
                block["files"] = [self._folder.relative(path) for path in paths]
                self._draw(block, figure)
            else:
                from eegframe.plots.interactive import embedded  # Bokeh is slow to load

                block["bokeh"] = embedded(figure)
        section.figures = {}

    def _draw(self, block: dict[str, Any], figure: Any) -> None:
        release(figure)
        self._count += 1
        if self._workers and self._count > _DRAWN_HERE:
            with suppress(Exception):  # a figure that cannot be sent, or a pool that has died, leaves the work here
                packed = cloudpickle.dumps(figure)
                self._pool = self._pool or worker_pool(self._workers, threads=1)
                self._orders.append(_Order(block, packed, self._pool.submit(_unpacked_images, packed, self._kinds)))
                return
        self._save(block, images(figure, self._kinds))

    def _collect(self, order: _Order) -> None:
        # An order that is taken over is not cancelled: loky prints a traceback if it ends with a cancelled one.
        is_begun = order.drawn.running() or order.drawn.done()
        if not is_begun or order.drawn.exception():
            self._save(order.block, _unpacked_images(order.figure, self._kinds))
        else:
            self._save(order.block, order.drawn.result())

    def _save(self, block: dict[str, Any], contents: list[bytes]) -> None:
        block["png"] = base64.b64encode(contents[0]).decode()
        for name, content in zip(block["files"], contents, strict=True):
            write_whole(self._folder.path / name, content)


@rare_collections()
def _unpacked_images(figure: bytes, kinds: tuple[str, ...]) -> list[bytes]:
    return images(pickle.loads(figure), kinds)  # packed by this run, never read from a file


def figure_name(caption: str) -> str:
    """A file name from the first sentence of a figure's `caption`, which says what it shows."""
    sentence = re.split(r"\.(?:\s|$)", caption, maxsplit=1)[0]
    sentence = re.sub(r" \([^)]*\)|'s\b", "", sentence)  # units and possessives
    name = "-".join(re.findall(r"[^\W_]+", sentence.lower()))
    if len(name) > _LONGEST_FILE_NAME:
        name = name[:_LONGEST_FILE_NAME].rsplit("-", 1)[0]
    return name or "figure"
