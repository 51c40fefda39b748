"""Where a picture goes: a new figure of ours, or axes that the caller brought."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from sweep.errors import InputError
from sweep.figures import style

_LEGEND: dict[str, Any] = {
    "fontsize": style.SMALL,
    "handlelength": 1.6,
    "handletextpad": 0.5,
    "columnspacing": 1.3,
    "handler_map": {tuple: HandlerTuple(ndivide=None, pad=0.1)},  # side by side
}


class Page:
    """Hands out panels, collects the legend, and finishes the figure."""

    def __init__(self, ax: Any = None) -> None:
        self.given: list[Axes] = [] if ax is None else list(np.ravel(ax))
        if ax is not None and not (self.given and all(isinstance(a, Axes) for a in self.given)):
            raise InputError("ax must be a matplotlib Axes, or several of them.")
        self.panels: list[Axes] = []
        self.keys: dict[str, Any] = {}  # the legend: words to handle

    def open(
        self,
        count: int,
        columns: int,
        size: tuple[float, float],
        heights: Sequence[float] | None = None,
    ) -> list[Axes]:
        """`count` panels, row by row. Of the caller's axes there may be fewer."""
        if self.given:
            self.panels = self.given[:count]
            return self.panels
        figure = style.new_figure(*size)
        grid = figure.add_gridspec(math.ceil(count / columns), columns, height_ratios=heights)
        self.panels = [figure.add_subplot(grid[i]) for i in range(count)]
        for panel in self.panels:
            style.dress(panel)
        return self.panels

    def key(self, words: str, **look: Any) -> None:
        """Add a marker to the legend."""
        dot: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3.5}
        self.keys.setdefault(words, Line2D([], [], **dot | look))

    def explain(self, swatches: Mapping[str, Artist], above: Axes | None = None) -> None:
        """Add colours to the legend, or set them above the axes that they fill if there is room."""
        if above and not self.given and sum(_widths(swatches)) < style.WIDTH - 0.6:
            place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
            place |= {"ncols": len(swatches), "borderaxespad": 0, "frameon": False}
            above.legend(swatches.values(), swatches, **place, **_LEGEND)
            return
        for words, swatch in swatches.items():
            sign = self.keys.setdefault(words, swatch)
            if isinstance(sign, Line2D):  # one verdict has both a colour and a sign
                self.keys[words] = swatch, sign

    def finish(self, caption: str) -> Any:
        """Add the caption and the legend. Returns one Axes, or an array of them."""
        first = self.panels[0]
        if self.given:
            title = "\n".join(filter(None, [caption, first.get_title()]))
            first.set_title(title, fontsize=style.SMALL + 1, pad=12 if first.child_axes else None)
            if self.keys:
                _legend_of_axes(self.panels[-1], self.keys)
        else:
            first.figure.suptitle(caption, fontsize=style.SMALL + 1.5, wrap=True)
            if self.keys:
                figure: Any = first.figure
                place = {"loc": "outside lower center", "frameon": False} | _LEGEND
                columns = _columns(self.keys, figure.get_figwidth())
                figure.legend(self.keys.values(), self.keys, ncols=columns, **place)
        return first if len(self.panels) == 1 else np.array(self.panels, dtype=object)


def _widths(keys: Mapping[str, Artist]) -> list[float]:
    """Roughly, in inches."""
    return [
        0.38 + 0.061 * len(re.sub(r"\\[a-zA-Z]+(?=[$_{}])|[$_{}]", "", words)) for words in keys
    ]


def _columns(keys: Mapping[str, Artist], inches: float) -> int:
    """The columns of a legend that has as few rows as fit this width."""
    for rows in range(1, len(keys)):
        columns = np.array_split(_widths(keys), math.ceil(len(keys) / rows))
        if sum(column.max() for column in columns) < inches:
            return len(columns)
    return 1


def _legend_of_axes(ax: Any, keys: Mapping[str, Artist]) -> None:
    """Under the caller's axes if their figure makes room for it, and otherwise small, inside."""
    columns = _columns(keys, 1.45 * ax.bbox.width / ax.figure.dpi)  # its letters are smaller
    if (own := ax.get_legend()) is not None:
        ax.add_artist(own)
    place: dict[str, Any]
    if ax.figure.figure.get_layout_engine() is None:
        place = {"loc": "upper left", "fontsize": 5.5}
    else:
        under = offset_copy(ax.transAxes, ax.figure.figure, y=-30, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        place |= {"fontsize": 6.5, "frameon": False}
    ax.legend(keys.values(), keys, ncols=columns, **_LEGEND | place).set_zorder(10)
