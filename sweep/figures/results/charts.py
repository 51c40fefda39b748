"""Charts over two axes, in small multiples over a third and a fourth."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from sweep.errors import InputError, SweepWarning
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import stated
from sweep.figures.canvas.page import Page
from sweep.figures.results import basins, cells, fields, mosaic, spikes
from sweep.figures.results.fields import Field
from sweep.figures.results.overlay_guard import Overlays
from sweep.figures.results.view import View, caption, few, lengths, pick, thin, views

if TYPE_CHECKING:
    from sweep.store import Result

_SHORT = 4  # values: such an axis makes a better row of panels than a side of one
_MOST_PANELS = 36  # with axes of their own; more are set as a mosaic
_MOST_COLUMNS = 6
_LEAST_COLUMN = 1.05  # inches, for a panel's title and ticks
_MOST_TILES = 24  # along a side of a mosaic
_MOST_CELLS = 1200  # along a side of the figure, which has about as many pixels


def draw(result: Result, kind: str, states: list[int], page: Page, overlay: bool) -> Any:
    """Chart a result that has two or more free axes."""
    result, names = _arrange(result, kind)
    shown, left_out = few(result, states) if kind in fields.OF_A_STATE else (states[:1], [])
    result, notes, tiled = _fit(result, names, len(shown) * len(views(result, names)), page)
    each, log = views(result, names), page.look.log and kind in fields.UNBOUNDED
    if kind == "regime":
        sheets = [fields.regimes(view, states) for view in each]
    elif kind == "spikes":
        sheets = [fields.isospikes(view, state) for state in shown for view in each]
    elif kind == "mode":
        sheets = list(map(fields.modes, each))
    elif kind == "basins":
        sheets = basins.fields(result, each)
    else:
        sheets = [f for state in shown for f in fields.quantities(each, kind, state, log)]
    for sheet in sheets if page.look.grey else ():
        sheet.take_out_colour()

    wanted = overlay and kind in ("regime", "mode") and not tiled
    overlays = Overlays(page, result.study, wanted=wanted)
    groups = mosaic.draw(sheets, page) if tiled else _panels(sheets, page, overlays)
    keys = {words: k for sheet in sheets[: len(groups)] for words, k in cells.keys(sheet).items()}
    page.explain(spikes.in_order(keys))
    for why in (why for view in each for why in view.doubts()):
        page.key(why, markersize=5, **cells.doubt_look(why))
    page.frame([] if log else None)
    overlays.finish()
    _colour_bars(sheets, groups)
    return page.finish(
        *caption(result, notes + left_out + (mosaic.notes(each[0]) if tiled else []))
    )


def _arrange(result: Result, kind: str) -> tuple[Result, list[str]]:
    """Order the axes as x, y, columns and rows, and fix any others at their middle."""
    sizes = lengths(result)
    first = result.study.model.states if kind == "basins" else ()
    names = sorted(sizes, key=lambda name: (name not in first, sizes[name] <= _SHORT))
    if len(names) == 2:
        names = list(sizes)
    if extra := names[4:]:
        warnings.warn(
            f"A figure holds four axes, so it shows the middle value of {', '.join(extra)}. "
            "Choose another with --at.",
            SweepWarning,
            stacklevel=2,
        )
        result = result._isel({name: sizes[name] // 2 for name in extra})
    return result, names[:4]


def _most_columns(page: Page) -> int:
    return int(np.clip((page.width - 0.6) / _LEAST_COLUMN, 1, _MOST_COLUMNS))


def _fit(
    result: Result, names: Sequence[str], sheets: int, page: Page
) -> tuple[Result, list[str], bool]:
    """Thin the grid to what a page can show. Also says whether the panels must be a mosaic."""
    outer = [lengths(result)[name] for name in names[2:]]
    room = len(page.given) or _MOST_PANELS // sheets
    tiled = len(outer) == 2 and (
        math.prod(outer) > room or (not page.given and max(outer) > _most_columns(page))
    )
    tiles = _MOST_TILES if len(outer) == 2 else max(_MOST_PANELS // sheets, 4)
    most = dict.fromkeys(names[2:], tiles)
    outer = [min(size, tiles) for size in outer]
    across = outer if len(outer) == 2 else [math.ceil(math.sqrt(math.prod(outer)))] * 2
    most |= {name: _MOST_CELLS // n for name, n in zip(names[:2], across, strict=True)}
    return *thin(result, most), tiled


def _panels(sheets: Sequence[Field], page: Page, overlays: Overlays) -> list[list[Axes]]:
    """Axes of its own for each small multiple. Returns those of each sheet."""
    x, y, *outer = sheets[0].view.dims
    # The third axis runs across the page and the fourth up it, as in a mosaic.
    places = [
        place[::-1]
        for place in itertools.product(
            *(range(len(d))[:: -1 if i else 1] for i, d in reversed(list(enumerate(outer))))
        )
    ]
    if 0 < len(page.given) < len(places):
        raise InputError(
            f"This figure has {len(places)} panels, but ax has {len(page.given)}. "
            f"Pass more axes, or fix {outer[-1].name} with at=."
        )
    count = len(places) * len(sheets)
    most = _most_columns(page) if outer or not page.narrow else 1
    columns = len(outer[0]) if len(outer) == 2 else _columns(len(places) if outer else count, most)
    if outer and len(sheets) > 1 and len(places) % columns:
        columns = max(n for n in range(1, most + 1) if len(places) % n == 0)
        columns = columns if columns > 1 or page.narrow else len(places)
    rows = math.ceil(count / columns)
    side = min(4.3, (style.WIDTH - 1.2) / min(columns, _MOST_COLUMNS))
    width = style.WIDTH * max(1, columns / _MOST_COLUMNS) if count > 1 else 5.8
    if not outer and sheets[0].scale is not sheets[-1].scale:
        width += 0.75 * columns  # for a colour bar each
    if page.look.width:  # the panels stay square
        width, side = page.width, (page.width - 0.6 - 0.7 * bool(sheets[0].scale)) / columns
    panels = page.open(count, columns, (width, 1.1 + rows * (0.9 * side + 0.22)))

    groups = [panels[i : i + len(places)] for i in range(0, len(panels), len(places))]
    for sheet, group in zip(sheets, groups, strict=False):
        for place, ax in zip(places, group, strict=False):
            x.lay(ax, "x")
            y.lay(ax, "y")
            piece = _piece(place)
            cells.paint(ax, sheet, piece, x.edges, y.edges)
            cells.mark_doubts(ax, sheet, piece, x.edges, y.edges)
            at = {d.name: float(d.values[i]) for d, i in zip(outer, place, strict=True)}
            title = "\n".join(filter(None, [stated(at, 4), sheet.title]))
            title = title.replace(",  ", "\n") if page.narrow else title
            ax.set_title(title, fontsize=style.SMALL - (columns > 4), pad=3)
            overlays.add_curves(ax, sheet.view, at)
            page.locators[ax] = partial(_locate, sheet.view, at)
    for i, ax in enumerate(panels):
        bottom, left = bool(page.given) or i + columns >= count, page.given or i % columns == 0
        ax.set(xlabel=x.words if bottom else "", ylabel=y.words if left else "")
        ax.tick_params(which="both", labelbottom=bottom, labelleft=bool(left))
    return groups


def _piece(place: tuple[int, ...]) -> cells.Piece:
    return lambda array, _: pick(array, place, 2)


def _locate(view: View, at: dict[str, float], x: float, y: float) -> dict[str, Any]:
    return {**view.dims[0].nearest(x), **view.dims[1].nearest(y), **at, **view.followed}


def _columns(count: int, most: int) -> int:
    return min(most, count if count <= 3 else math.ceil(math.sqrt(count)))


def _colour_bars(sheets: Sequence[Field], groups: Sequence[list[Axes]]) -> None:
    """One bar beside the panels of each colour scale."""
    pairs = zip(sheets, groups, strict=False)
    for _, members in itertools.groupby(pairs, lambda pair: id(pair[0].scale)):
        shared = list(members)
        scale, axes = shared[0][0].scale, [ax for _, group in shared for ax in group]
        if scale is None:
            continue
        values = np.concatenate([np.ravel(sheet.values) for sheet, _ in shared])  # type: ignore[arg-type]
        below, above = np.nanmin(values) < scale.norm.vmin, np.nanmax(values) > scale.norm.vmax
        bar = axes[0].figure.colorbar(
            ScalarMappable(scale.norm, scale.colours),
            ax=axes,
            aspect=30,
            pad=0.02,
            extend=("neither", "min", "max", "both")[below + 2 * above],
        )
        if isinstance(scale.norm, TwoSlopeNorm):  # each sign needs ticks of its own
            low, high = bar.ax.get_ylim()
            ticks = [*MaxNLocator(4).tick_values(low, 0), *MaxNLocator(4).tick_values(0, high)]
            bar.set_ticks(sorted({tick for tick in ticks if low <= tick <= high}))
        bar.set_label(scale.words, fontsize=style.SMALL + 1)
        style.dress(bar.ax)
