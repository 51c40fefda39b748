"""The dispersion relation: how fast a disturbance of each wave number grows."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sweep.analysis.budget import FULL_BUDGET, Budget, Exhausted
from sweep.analysis.equilibria.analyse import numerics
from sweep.analysis.options import DOUBLE_ROOT
from sweep.analysis.reporting.solutions import stretches
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.modes import MOST_MODES, dispersion, highest_mode
from sweep.errors import InputError
from sweep.figures.canvas import style

_SAMPLES = 160  # of the wave number, at least
_FEWEST_MODES = 4
_BEYOND = 1.25  # times the last mode that can be unstable, so that the curve is seen to fall
_MOST_MARKS = 400  # modes that get a dot each; more would merge into a line


def relation(ax: Axes, linear: Linearisation) -> None:
    """Draw the rightmost root's real part, with a dot at each mode that the ends admit."""
    assert linear.diffusion
    first, bound = linear.diffusion.wave_number, highest_mode(linear)
    last = max(_FEWEST_MODES, math.ceil(_BEYOND * bound) if bound < math.inf else MOST_MODES)
    between = math.ceil(_SAMPLES / last)
    marked = last <= _MOST_MARKS
    modes = np.linspace(0, last, last * between + 1 if marked else _MOST_MARKS)
    try:
        with numerics():
            roots = dispersion(linear, modes, Budget(FULL_BUDGET))
    except Exhausted:
        raise InputError("The dispersion relation is too much work at so long a delay.") from None
    # A conserved total sets mode 0 apart from the longest waves.
    start = int(linear.laws is not None)
    k, growth = first * modes, roots.real
    pairs = np.abs(roots.imag) > DOUBLE_ROOT * np.abs(roots)
    for oscillates, part in stretches(pairs[start:]):
        words, dashes = ("complex pair", (0, (4, 1.5))) if oscillates else ("real root", "-")
        path = k[start:][part], growth[start:][part]
        ax.plot(*path, color=style.INK, lw=1.0, linestyle=dashes, label=words)
    grows = growth > linear.noise(roots)
    admitted = (np.arange(len(modes)) % between == 0) & marked
    for chosen, words, marker, colour in (
        (admitted & ~grows, "mode that does not grow", "o", style.BLUE),
        (admitted & grows, "mode that grows", "^", style.VERMILION),
    ):
        if chosen.any():
            size = 4 if last < _SAMPLES / 4 else 2
            ax.plot(k[chosen], growth[chosen], marker, color=colour, markersize=size, label=words)
    ax.axhline(0, color=style.GREY, lw=0.7)
    ax.set(xlabel="wave number $k$", ylabel=r"largest Re $\lambda$")
    ax.locator_params(nbins=5)
    scales = partial(np.multiply, 1 / first), partial(np.multiply, first)
    top = ax.secondary_xaxis("top", functions=scales)
    top.set_xlabel("mode", fontsize=style.SMALL)
    top.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.dress(top)
