"""What the four reproductions share. They use nothing but the public API."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import sweep


class Paper:
    """Where one paper's figures go, and its rows of the table."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name
        self._rows = [("Quantity", "The paper", "bifsweep")]

    def path(self, figure: int, suffix: str = ".png") -> Path:
        return self.folder / f"{self.name}-fig{figure:02}{suffix}"

    def row(self, quantity: str, printed: str, ours: str | float | complex) -> None:
        self._rows.append((quantity, printed, ours if isinstance(ours, str) else number(ours)))

    def table(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self._rows, strict=True)]
        rows = [self._rows[0], ["-" * width for width in widths], *self._rows[1:]]
        return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)

    def save(self, figure: int, axes: Any, title: str) -> None:
        """Write what `sweep.plot` drew on these axes, under a title of ours."""
        page = (axes.flat[0] if hasattr(axes, "flat") else axes).figure
        page.suptitle(f"Fig. {figure}: {title}", fontsize=10)
        page.savefig(self.path(figure), dpi=130)

    def orbit(
        self, figure: int, title: str, study: sweep.Study, until: float, kind: str | None = None
    ) -> None:
        """A time series, a phase portrait, or both."""
        self.save(figure, sweep.plot(sweep.simulate(study, until=until), kind=kind), title)

    def compare(
        self, figure: int, title: str, studies: Mapping[str, sweep.Study], until: float
    ) -> None:
        """The time series of several studies, laid over one another."""
        axes = Figure(figsize=(7, 4.2), layout="constrained").subplots(2, sharex=True)
        for words, study in studies.items():
            orbit = sweep.simulate(study, until=until)
            for ax, state in zip(axes, orbit.states, strict=True):
                ax.plot(orbit.t, orbit[state], lw=1, label=words)
                ax.set(ylabel=f"${state}$", xlim=(0, until))
        handles, labels = axes[0].get_legend_handles_labels()
        axes[0].figure.legend(handles, labels, fontsize=8, loc="outside lower center", ncols=3)
        axes[1].set_xlabel("$t$")
        self.save(figure, axes, title)


def number(value: float | complex) -> str:
    if value.imag:
        return f"{value.real:.6g} {'-' if value.imag < 0 else '+'} {abs(value.imag):.6g}i"
    return f"{value.real:.6g}"


def point(state: Mapping[str, float]) -> str:
    return f"({', '.join(map(number, state.values()))})"


def inside(things: Iterable[Any]) -> list[Any]:
    """Of these equilibria or bifurcations, the ones where every species is present."""
    return [thing for thing in things if min(thing.state.values()) > 0]


def coexistence(model: Any, **values: float) -> Any:
    """The model's one interior equilibrium."""
    (found,) = inside(sweep.stability(model, set=values).equilibria)
    return found


def first_hopf(model: Any, along: str, **values: float) -> Any:
    points = inside(sweep.stability(model, set=values, along=along).bifurcations)
    return next(point for point in points if point.kind == "hopf")


def verdict(equilibrium: Any) -> str:
    return f"{equilibrium.type}, root {number(complex(equilibrium.roots[0]))}"
