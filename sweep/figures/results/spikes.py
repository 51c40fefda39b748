"""The colours and the legend of an isospike chart, in which each count of spikes has its own."""

import re
from collections.abc import Mapping
from typing import Any

from matplotlib.colors import to_hex, to_rgb

# Neighbours differ in both hue and lightness, and none is the colour of a regime.
_HUES = (
    *("#BFE0F5", "#3F8FCB", "#E6C229", "#5B3A9B", "#8FD1B0"),
    *("#882255", "#F2A65A", "#14505C", "#C9B8EE", "#77772A"),
    *("#19D3D3", "#B23AEE", "#B5E61D", "#7A4A21", "#FF6FA8"),
    *("#1D2FD6", "#FFF45C", "#1E6B1E", "#C8A98A", "#D0103A"),
)
_SHADES = 4  # without colour; then they repeat, under another pattern
_PATTERNS = ("", "++++", "ooo", "***", "OO", "++", "xx", "||")


def words(count: int) -> str:
    return f"{count} spike{'s' * (count != 1)}"


def in_order(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the legend of several panels with its counts first, and rising."""
    counted = (re.fullmatch(r"(\d+) spikes?|mode (\d+)|uniform", key) for key in keys)
    first = {int(found[1] or found[2] or 0): found[0] for found in counted if found}
    return {first[count]: keys[first[count]] for count in sorted(first)} | dict(keys)


def look(count: int) -> tuple[str, tuple[str, str]]:
    """Return a count's colour, and its shade and pattern in grey. They are the same in any chart.

    Once the hues are used up they come round again, each time darker.
    """
    turn, hue = divmod(max(count - 1, 0), len(_HUES))
    red, green, blue = (part / (1 + 0.45 * turn) for part in to_rgb(_HUES[hue]))
    turn, shade = divmod(max(count - 1, 0), _SHADES)
    grey = f"{0.89 - 0.12 * shade:.3f}", _PATTERNS[turn % len(_PATTERNS)]
    return (to_hex((red, green, blue)), grey) if count else ("#FFFFFF", ("1.0", "++"))
