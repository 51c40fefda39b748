"""Figures of results, trajectories and stability reports."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError
from sweep.figures.canvas import files, style
from sweep.figures.canvas.look import Limits, Look, read_look
from sweep.figures.kinds import RESULT_KINDS, TRAJECTORY_KINDS, check_kind

if TYPE_CHECKING:
    from sweep.analysis import Stability
    from sweep.integrate.trajectory import Trajectory
    from sweep.store import Result
    from sweep.uncertainty import Sensitivity


def plot(
    thing: Result | Trajectory | Stability | Sensitivity | str | os.PathLike[str],
    *,
    kind: str | None = None,
    at: Mapping[str, Any] | None = None,
    states: str | Sequence[str] | None = None,
    ax: Any = None,
    overlay: bool = True,
    cycles: bool = False,
    out: str | os.PathLike[str] | None = None,
    size: str | float | tuple[float, float] | None = None,
    dpi: float | None = None,
    log: bool = False,
    xlim: Limits | Sequence[Limits] | None = None,
    ylim: Limits | Sequence[Limits] | None = None,
    zlim: Limits | None = None,
    xlabel: str | Sequence[str] | None = None,
    ylabel: str | Sequence[str] | None = None,
    zlabel: str | None = None,
    title: str | None = None,
    legend: bool = True,
    strip: bool | None = None,
    grey: bool = False,
    color: Any = None,
    label: str | None = None,
) -> Any:
    """Draw a result, a trajectory, or a report of stability or of sensitivity.

    Args:
        thing: What to draw, or the path of a result.
        kind: For a result: orbit, extrema, regime, period, spikes, intervals, mode, amplitude,
            mean, variance, extinction, rotation, lyapunov, basins or fractions. For a trajectory:
            series, phase or spacetime. By default, what suits the grid.
        at: Grid axes to fix, each at its value nearest to the one given, or to cut to a `slice`.
        states: The states or families to show. By default, all. Three states give a portrait in
            three dimensions.
        ax: Matplotlib axes to draw in, one a panel. With too few, the last states are left out.
        overlay: Whether to lay equilibria and bifurcations over a result.
        cycles: Whether that overlay also has cycles and their bifurcations.
        out: A .png, .pdf, .svg, .eps or .tif file to write.
        size: A width, or a width and a height: in inches, or as text such as "8.5cm" or "8.5x6cm".
        dpi: The file's dots per inch. By default 200, or 600 with `size`.
        log: Whether the states' axes, or a chart's colours, are logarithmic.
        xlim, ylim, zlim: The ends of an axis; or a list of them, for the rows of panels in turn.
        xlabel, ylabel, zlabel: Its label, likewise.
        title: The title. "" leaves it out.
        legend: Whether there is a legend.
        strip: Whether a diagram has its strip of regimes. By default, not in your own axes.
        grey: Use shades, patterns and shapes in place of colours.
        color, label: One colour and one entry in the legend, for figures that share axes.

    Returns:
        The matplotlib Axes, or a flat array of them, row by row, if there are several panels.
    """
    import numpy as np

    look = read_look(
        size=size, dpi=dpi, log=log, title=title, legend=legend, strip=strip, grey=grey,
        xlim=xlim, ylim=ylim, zlim=zlim, xlabel=xlabel, ylabel=ylabel, zlabel=zlabel,
        color=color, label=label,
    )  # fmt: skip
    if out is not None:
        files.check_path(out)
    if cycles and not overlay:
        raise InputError(
            "--cycles adds to the overlay, and --no-overlay leaves that out. Drop one."
        )
    if isinstance(thing, str | os.PathLike):
        from sweep.store import open as open_result

        thing = open_result(thing)
    with style.own_colours() if ax is None else nullcontext():
        axes = _draw(thing, kind, at, states, ax, overlay, cycles, look)
        figure = np.ravel(axes)[0].figure.figure  # the root, if the axes are in a subfigure
        if out is not None:
            files.save(figure, out, look.dpi)
    if out is None and ax is None:
        _hand_to_pyplot(figure)
    return axes


def _draw(
    thing: Any,
    kind: str | None,
    at: Mapping[str, Any] | None,
    states: str | Sequence[str] | None,
    ax: Any,
    overlay: bool,
    cycles: bool,
    look: Look,
) -> Any:
    from sweep.figures.canvas.page import Page
    from sweep.figures.results.overlay_guard import CyclePage
    from sweep.figures.results.view import chosen

    page = (CyclePage if cycles else Page)(ax, look)
    if _is(thing, "sweep.store", "Result"):
        from sweep.figures.results import choice

        check_kind(kind, RESULT_KINDS)
        return choice.draw(thing, kind, at, chosen(thing.study, states), page, overlay)
    if at:
        raise InputError("at= selects from the grid of a result, and this is not a result.")
    if cycles and getattr(thing, "cycles", None) is None:
        raise InputError(
            "cycles= adds to the overlay of a result. For a report, give it to sweep.stability."
        )
    if _is(thing, "sweep.integrate.trajectory", "Trajectory"):
        from sweep.figures import portraits

        check_kind(kind, TRAJECTORY_KINDS)
        return portraits.trajectory(thing, kind, chosen(thing.study, states), page, bool(states))
    if _is(thing, "sweep.analysis", "Stability"):
        from sweep.figures import analysis

        if states:
            raise InputError("states= applies to results and trajectories only.")
        return analysis.draw(thing, kind, page)
    if _is(thing, "sweep.uncertainty", "Sensitivity"):
        from sweep.figures import sensitivity

        if kind or states:
            raise InputError("A report of sensitivity has one figure, with no kind= or states=.")
        return sensitivity.draw(thing, page)
    raise InputError(
        f"A {type(thing).__name__} cannot be drawn. Pass what sweep.run, sweep.open, "
        "sweep.simulate, sweep.stability or sweep.sensitivity returns."
    )


def _is(thing: Any, module: str, name: str) -> bool:
    """`isinstance`, without importing a module that no such object has come from."""
    return module in sys.modules and isinstance(thing, getattr(sys.modules[module], name))


def _hand_to_pyplot(figure: Any) -> None:
    """Let `plt.show()` and notebooks display the figure. Other programs never load pyplot."""
    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        import matplotlib.pyplot as plt

        plt.figure(FigureClass=lambda *_, **__: figure)  # type: ignore[arg-type]
