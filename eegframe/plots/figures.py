"""What all figures share. They are made without pyplot; `screen.shown` hands a single plot to it."""

import io
import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure as PlainFigure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from eegframe.errors import SettingsError
from eegframe.plots.canvas import ReportCanvas

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999933", "#882255")
_STATE_COLOURS = ("#332288", "#44aa99", "#999933", "#cc6677", "#117733", "#aa4499", "#6699cc", "#882255", "#997700")
_MOST_STEPS = 5  # between the ticks of a y axis; each tick costs a millisecond or two
_GROUPINGS: ContextVar[Sequence[Sequence[str]]] = ContextVar("groupings", default=())

Target = Axes | Sequence[Axes] | np.ndarray | None  # a user's axes to draw in


class Figure(PlainFigure):
    """A Matplotlib figure that also shows itself in a notebook."""

    def add_axes(self, *args: Any, **keywords: Any) -> Axes:
        """As Matplotlib's, but a colour bar gets a `Panel`. It has no other way to choose its axes' class."""
        if keywords.get("label") == "<colorbar>":
            keywords.setdefault("axes_class", Panel)
        return super().add_axes(*args, **keywords)

    def _repr_png_(self) -> bytes:
        return png(self)

    def _ipython_display_(self) -> None:
        """A notebook shows a cell's value, and then pyplot's open figures. Closing it here shows it only once."""
        from IPython.display import display

        display({"image/png": png(self), "text/plain": repr(self)}, raw=True)
        if (pyplot := sys.modules.get("matplotlib.pyplot")) and "inline" in pyplot.get_backend():
            pyplot.close(self)


class Panel(Axes):
    """Axes that are cheaper to lay out. Most of a figure's time goes to measuring its tick labels again and again."""

    _measured: tuple[list, np.ndarray] | None = None  # the ticks, and how far the labels reach beyond the axes

    def get_tightbbox(self, *args: Any, **keywords: Any) -> Bbox | None:
        """A layout asks twice. If the ticks are still the same, the labels still take the same room."""
        if self._measured is None or not keywords.get("for_layout_only"):
            return super().get_tightbbox(*args, **keywords)
        locator = self.get_axes_locator()
        self.apply_aspect(None if locator is None else locator(self, None))  # type: ignore[arg-type]
        ticks: list = [axis.get_majorticklocs().tolist() if self.axison else [] for axis in (self.xaxis, self.yaxis)]
        earlier_ticks, overhang = self._measured
        if ticks == earlier_ticks:
            return Bbox(self.bbox.get_points() + overhang)
        box = super().get_tightbbox(*args, **keywords)
        if box is not None:
            self._measured = ticks, box.get_points() - self.bbox.get_points()
        return box

    def prepare_layout(self) -> None:
        """Call when nothing more will be added."""
        for artist in (*self.spines.values(), *self.images):  # these reach no further than the labels
            artist.set_in_layout(False)
        moving = [text for text in self.texts if text.get_in_layout() and text.get_transform() != self.transAxes]
        if not self.get_legend() and not moving:
            self._measured = [], np.zeros((2, 2))  # otherwise the room for labels changes with the size

    def set_title(self, *args: Any, y: float | None = 1.0, **keywords: Any) -> Text:
        """At a fixed height: finding one anew at each draw measures every tick, a fifth of the time of drawing."""
        return super().set_title(*args, y=y, **keywords)


def lay_out(figure: PlainFigure) -> None:
    """Once and for good. While a figure has a layout engine, saving it draws it twice."""
    ReportCanvas(figure)
    if engine := figure.get_layout_engine():
        for ax in figure.axes:
            for axis in (ax.xaxis, ax.yaxis):
                if not axis.get_label_text():
                    axis.set_label_coords(0.5, 0.5)  # or every draw measures the ticks to place an empty label
            if isinstance(ax, Panel):
                ax.prepare_layout()
        engine.execute(figure)
        figure.set_layout_engine(None)


def png(figure: PlainFigure, dpi: int = 100) -> bytes:
    """The `figure` as a PNG image, with `dpi` dots to the inch."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})  # twice as fast, 4% larger
    return buffer.getvalue()


def images(figure: PlainFigure, kinds: Sequence[str]) -> list[bytes]:
    """Lay the `figure` out, and give the content of its file in each of the `kinds`: `png` or `pdf`."""
    lay_out(figure)
    return [png(figure) if kind == "png" else _pdf(figure) for kind in kinds]


def _pdf(figure: PlainFigure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="pdf", dpi=300)
    return buffer.getvalue()


def plain(text: object) -> str:
    """A user's text, which must not be read as mathematics, nor hidden from a legend by an underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def colour(index: int) -> str:
    """The colour of the series at this place in a figure. For groups of people, use `group_colours`."""
    return COLOURS[index % len(COLOURS)]


@contextmanager
def fixed_colours(groupings: Sequence[Sequence[str]]) -> Iterator[None]:
    """Give each group one colour in all the figures that are made inside the block.

    Args:
        groupings: For each way of grouping people, all of its levels. The main one comes first.
    """
    token = _GROUPINGS.set(groupings)
    try:
        yield
    finally:
        _GROUPINGS.reset(token)


def group_colours(groups: Iterable[object]) -> list[str]:
    """Choose the colours of the groups in a figure.

    Args:
        groups: All the groups that the figure shows.

    Returns:
        A colour for each. Within a study it is the same in every figure, whichever others are shown and in
        whatever order. Elsewhere it follows the order given.
    """
    names = [_level(group) for group in groups]
    return [colour(place) for place in _places(names)]


def in_group_order(groups: Iterable[Any]) -> list[Any]:
    """Each of the `groups` once: within a study in the order of all its figures, and elsewhere as given."""
    distinct = list(dict.fromkeys(groups))
    places = dict(zip(distinct, _places([_level(group) for group in distinct]), strict=True))
    return sorted(distinct, key=places.__getitem__)


def _level(group: object) -> str:
    return str(group).removesuffix(".0")  # a column of numbers with a blank holds floats


def _places(names: Sequence[str]) -> Sequence[int]:
    """Where the `names` stand among the levels of all the study's groupings."""
    first = 0
    for levels in _GROUPINGS.get():
        if set(names) <= set(levels):
            return [first + levels.index(name) for name in names]
        first += len(levels)
    return range(len(names))


def state_colours(states: Iterable[object]) -> list[str]:
    """A colour for each of the `states`, none of which is a group's. Burst suppression is black."""
    shades = itertools.cycle(_STATE_COLOURS)
    return ["#222222" if state == "BS" else next(shades) for state in states]


def panels(
    count: int, width: float = 3.2, height: float = 2.8, columns: int = 3, target: Target = None, **shared: bool
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows of at most `columns`.

    With a `target`, they lie in the user's figure: one for each of its axes, or all in the room of a single one.
    """
    count = max(count, 1)
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    if target is not None:
        axes = _within(target, count, rows, columns)
        for ax, (name, is_shared) in itertools.product(axes[1:], shared.items()):
            if is_shared and not getattr(ax, f"get_shared_{name[-1]}_axes")().joined(ax, axes[0]):
                getattr(ax, name)(axes[0])
        return cast(Figure, axes[0].figure.figure), axes  # the whole figure, even where the axes lie in a part of one
    figure = Figure(figsize=(width * columns + 0.8, height * rows + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, subplot_kw={"axes_class": Panel}, **shared).flat)  # type: ignore[call-overload]
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.set_title("")  # fixes the height for a panel that never gets a title, too
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8, labelbottom=True)
        ax.locator_params("y", nbins=_MOST_STEPS, min_n_ticks=3)
    return figure, axes[:count]


def _within(target: Target, count: int, rows: int, columns: int) -> list[Axes]:
    given = np.ravel(np.array(target, dtype=object)).tolist()
    if not given or not all(isinstance(ax, Axes) for ax in given):
        raise SettingsError(f"ax must be Matplotlib axes, not {target!r}. Make them with plt.subplots().")
    if len(given) == count:
        return given
    first, room = given[0], given[0].get_subplotspec()
    if len(given) > 1 or room is None:
        raise SettingsError(
            f"This plot has {count} panel(s), and ax holds {len(given)}. Give one for each, or choose what to draw, "
            "such as band='alpha'."
        )
    grid = room.subgridspec(rows, columns)
    first.set_subplotspec(grid[0])
    return [first, *(first.figure.add_subplot(grid[place]) for place in range(1, count))]


def undrawn(count: int) -> str:
    """For a label, so that nobody takes a cut figure for the whole."""
    return f"\n({count} more not drawn)" if count > 0 else ""


def message(text: str, target: Target = None) -> Figure:
    """A figure that holds only a `text`, in place of one with nothing to draw. `target` is as in `panels`."""
    first = None if target is None else np.ravel(np.array(target, dtype=object))[:1]
    figure, (ax,) = panels(1, 4.2, 0.7, target=first)
    ax.text(0.5, 0.5, plain(text), ha="center", va="center", color="#555555", transform=ax.transAxes)
    ax.set_axis_off()
    return figure


def colour_scale(values: np.ndarray, signed: bool | None = None, robust: bool = False) -> dict:
    """`cmap` and `norm`: diverging and centred on zero if `signed`, or by default if the values take both signs."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [1, 99] if robust else [0, 100]) if len(finite) else (0, 1)
    if signed is None and len(finite):
        bottom, top = np.percentile(finite, [1, 99])  # a few noisy values below zero do not give the sign a meaning
        signed = bottom < -0.2 * top and top > -0.2 * bottom
    if signed:
        limit = max(-low, high) or 1
        return {"cmap": "RdBu_r", "norm": Normalize(-limit, limit)}
    return {"cmap": "viridis", "norm": Normalize(low, high if high > low else low + 1)}
