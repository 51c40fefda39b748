"""Paint a two-dimensional piece of a field, cell by cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from kernels.arrays import Floats
from sweep.figures.canvas import style
from sweep.figures.results.fields import Field, Mask

# Takes an array over the whole grid, and the value for gaps; gives the cells as [x, y].
Piece = Callable[[NDArray[Any], Any], NDArray[Any]]

_DOUBT_MARKERS = {"differs at half the step": "^", "differs on a finer mesh": "D"}  # a fault: "v"
_HATCH = "#4D4D4D"
_VEIL = 0.7  # the opacity of the white that makes a cell paler
# More corners of hatching, or more signs, are embedded as an image, which keeps PDF and SVG small.
_MOST_VECTOR_CORNERS, _MOST_VECTOR_SIGNS = 5000, 1000
_FEW_SIGNS = 50  # fewer keep their full size, however small the cells, or they would be missed


def paint(ax: Axes, field: Field, piece: Piece, x: Floats, y: Floats) -> None:
    """Fill the cells between the edges `x` and `y`."""
    flat: dict[str, Any] = {"rasterized": True, "linewidth": 0, "antialiased": False, "zorder": 0.5}
    if field.values is not None and field.scale is not None:
        values = np.ma.masked_invalid(piece(field.values, np.nan))
        ax.pcolormesh(x, y, values.T, cmap=field.scale.colours, norm=field.scale.norm, **flat)
    if field.unlocked is not None and (pale := piece(field.unlocked, False)).any():
        veil = ListedColormap([(1, 1, 1, _VEIL)])
        ax.pcolormesh(x, y, np.ma.masked_array(pale, ~pale).T, cmap=veil, **flat)
    codes = np.ma.masked_less(piece(field.codes, -1), 0)
    if codes.count():
        colours = ListedColormap([colour for _, colour in field.categories])
        ax.pcolormesh(x, y, codes.T, cmap=colours, vmin=-0.5, vmax=colours.N - 0.5, **flat)
    patterned = [(hatch, field.codes == code) for code, hatch in field.patterns.items() if hatch]
    for pattern, where in (*patterned, *field.hatches.values()):
        if (cells := piece(where, False)).any():
            outline = _rectangles(cells, x, y)
            patch = PathPatch(outline, facecolor="none", edgecolor=_HATCH, lw=0, hatch=pattern)
            large = len(outline.vertices) > _MOST_VECTOR_CORNERS  # type: ignore[arg-type]
            patch.set(rasterized=large, in_layout=False)
            _thin_hatch(patch)
            ax.add_artist(patch)


def mark_doubts(ax: Axes, field: Field, piece: Piece, x: Floats, y: Floats) -> None:
    """Put a sign on each cell whose numbers cannot be trusted."""
    for why, where in field.view.doubts().items():
        i, j = np.nonzero(piece(where, False))
        if len(i):
            ax.plot(
                (x[i] + x[i + 1]) / 2,
                (y[j] + y[j + 1]) / 2,
                markersize=4 if len(i) < _FEW_SIGNS else np.clip(200 / max(len(x), len(y)), 1.2, 4),
                rasterized=len(i) > _MOST_VECTOR_SIGNS,
                zorder=3,
                **doubt_look(why),
            )


def keys(field: Field) -> dict[str, Patch]:
    """The legend of the colours and hatches that occur in the field."""
    found = {}
    for code in np.unique(field.codes[field.codes >= 0]):
        words, colour = field.categories[code]
        hatch = field.patterns.get(code) or None
        edge = _HATCH if hatch else style.GREY
        found[words] = _thin_hatch(Patch(facecolor=colour, edgecolor=edge, lw=0.4, hatch=hatch))
    if field.unlocked is not None and field.scale is not None and field.unlocked.any():
        pale = _VEIL + (1 - _VEIL) * np.array(field.scale.colours(0.5))
        found["paler: not locked"] = Patch(facecolor=pale, edgecolor=style.GREY, linewidth=0.4)
    for words, (pattern, where) in field.hatches.items():
        if where.any():
            key = Patch(facecolor="white", edgecolor=_HATCH, linewidth=0.4, hatch=pattern)
            found[words] = _thin_hatch(key)
    return found


def doubt_look(why: str) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": _DOUBT_MARKERS.get(why, "v"),
        "markerfacecolor": style.YELLOW,
        "markeredgecolor": style.INK,
        "markeredgewidth": 0.35,
    }


def _thin_hatch(patch: Patch) -> Patch:
    if hasattr(patch, "set_hatch_linewidth"):  # matplotlib 3.10 and later
        patch.set_hatch_linewidth(0.35)
    return patch


def _rectangles(cells: Mask, x: Floats, y: Floats) -> Path:
    """The cells as one path, with a rectangle for each unbroken run up a column."""
    change = np.diff(cells.astype(np.int8), axis=1, prepend=0, append=0)
    (i, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    corners = [(x[i], y[start]), (x[i + 1], y[start]), (x[i + 1], y[stop]), (x[i], y[stop])]
    return Path.make_compound_path_from_polys(np.transpose(corners, (2, 0, 1)))
