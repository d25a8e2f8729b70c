"""A canvas that measures and draws each text once. A report repeats the same few labels thousands of times."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties, findfont

_MOST_TEXTS = 2048


class _Lettering(NamedTuple):
    """All that decides the shape of a text. The font's file is here because settings can change what a family means."""

    text: str
    font: FontProperties
    file: str
    dpi: float


class _Stamp(NamedTuple):
    """A text's pixels from the bottom row up, and how far left of its origin and below it they start."""

    pixels: np.ndarray
    left: int
    below: int


class ReportCanvas(FigureCanvasAgg):
    """Matplotlib's raster canvas, except that a text starts on a whole pixel."""

    _kept: "_Renderer | None" = None

    def get_renderer(self) -> RendererAgg:
        """The renderer for the figure's present size."""
        shape = (*self.get_width_height(physical=True), self.figure.dpi)
        if self._kept is None or shape != (self._kept.width, self._kept.height, self._kept.dpi):
            self._kept = _Renderer(*shape)
        return self._kept


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        return _extent(self._lettering(s, prop))

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        colour = tuple(gc.get_rgb())
        if ismath or colour[3] < 1:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        else:
            stamp = _stamp(self._lettering(s, prop), angle, colour)
            self.draw_image(gc, round(x) - stamp.left, self.height - round(y) - stamp.below, stamp.pixels)

    def _lettering(self, text: str, font: FontProperties) -> _Lettering:
        return _Lettering(text, font.copy(), findfont(font), self.dpi)


@functools.lru_cache(maxsize=_MOST_TEXTS)
def _extent(lettering: _Lettering) -> tuple[float, float, float]:
    return RendererAgg(1, 1, lettering.dpi).get_text_width_height_descent(lettering.text, lettering.font, False)


@functools.lru_cache(maxsize=_MOST_TEXTS)
def _stamp(lettering: _Lettering, angle: float, colour: tuple[float, ...]) -> _Stamp:
    width, height, descent = _extent(lettering)
    corners = np.add.outer([0, width], [-1j * descent, 1j * (height - descent)]) * np.exp(1j * np.radians(angle))
    margin = height / 2 + 2  # for what a glyph draws outside its box
    left, right = math.ceil(margin - corners.real.min()), math.ceil(margin + corners.real.max())
    below, above = math.ceil(margin - corners.imag.min()), math.ceil(margin + corners.imag.max())
    sheet = RendererAgg(left + right, below + above, lettering.dpi)
    pen = sheet.new_gc()
    pen.set_foreground(colour, isRGBA=True)  # type: ignore[arg-type]
    sheet.draw_text(pen, left, above, lettering.text, lettering.font, angle)
    return _Stamp(np.array(sheet.buffer_rgba())[::-1].copy(), left, below)
