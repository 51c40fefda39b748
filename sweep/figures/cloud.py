"""Points drawn as a density, so that a million of them show structure and not a solid block."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from kernels.evaluate import Floats

_GRAIN = 0.36  # points: the side of a bin, which is a pixel at the usual resolution
_FAINTEST = 0.25  # the opacity of a lone sample
_WIDEST_GAP = 3  # bins: columns this near to one with samples repeat it


class Cloud(Line2D):
    """Samples in columns of equal x. They are binned when drawn, so any scale or zoom is right."""

    def __init__(self, x: Floats, y: Floats, **look: Any) -> None:
        super().__init__(x, y, linestyle="none", marker=".", **look)

    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible() or self.axes is None:
            return
        box, zoom = self.axes.bbox, renderer.get_image_magnification()
        pixels = max(1, round(_GRAIN / 72 * self.axes.figure.dpi * zoom))
        side = pixels / zoom
        x, y = ((self.get_transform().transform(self.get_xydata()) - box.p0) / side).T
        across = (x >= 0) & (x < box.width / side)
        if not across.any():
            return
        x, y, first = x[across], y[across], int(x[across].min())
        shape = int(box.height / side) + 1, int(x.max()) - first + 1
        opacity = _opacity(_density(x - first, y, shape))

        image = np.empty((*shape, 4), np.uint8)
        image[..., :3] = np.round(255 * np.array(to_rgb(self.get_color())))
        image[..., 3] = np.round(255 * opacity)
        context = renderer.new_gc()
        context.set_clip_rectangle(box)
        image = image.repeat(pixels, axis=0).repeat(pixels, axis=1)
        renderer.draw_image(context, box.x0 + first * side, box.y0, image)
        context.restore()


def _density(x: Floats, y: Floats, shape: tuple[int, int]) -> Floats:
    """Samples in each bin, per grid point: more points in a column do not darken it."""
    height, width = shape
    points = np.bincount(np.unique(x).astype(int), minlength=width)
    inside = (y >= 0) & (y < height)
    flat = y[inside].astype(int) * width + x[inside].astype(int)
    density = np.bincount(flat, minlength=height * width).reshape(shape) / np.maximum(points, 1)

    # Close the stripes between grid points, but not the gaps where another regime holds.
    filled = np.flatnonzero(points)
    for left, right in pairwise(filled):
        if 1 < right - left <= _WIDEST_GAP:
            density[:, left + 1 : right] = density[:, left, None]
    spread = density.copy()
    spread[1:] += 0.5 * density[:-1]
    spread[:-1] += 0.5 * density[1:]
    return spread


def _opacity(density: Floats) -> Floats:
    """Grows a little more slowly than the density, and is full at the densest bins."""
    opacity, seen = np.zeros_like(density), density > 0
    if seen.any():
        least, most = np.quantile(density[seen], [0.02, 0.98])
        share = np.clip((density[seen] - least) / max(most - least, 2 * least), 0, 1)
        opacity[seen] = _FAINTEST + (1 - _FAINTEST) * share**0.75
    return opacity
