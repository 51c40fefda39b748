"""Equilibria, cycles, their stability and their bifurcations, from the equations alone.

    request ─▶ equations ─▶ equilibria ─▶ cycles ─▶ checks ─▶ reporting

Both kinds of solution are problems for the one `continuation`, and `roots` gives an equilibrium's
stability. The tolerances are in `options`, and `budget` bounds the work. The sources that are cited
by author and year are listed in docs/references.md.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.analysis.reporting.report import Stability, in_symbols
from sweep.analysis.reporting.solutions import (
    Bifurcation,
    Branch,
    CodimensionTwo,
    Curve,
    Cycle,
    CycleBifurcation,
    CycleBranch,
    CycleCurve,
    Equilibrium,
)
from sweep.analysis.request import MOST_ROOTS, parameter_ranges, search_region
from sweep.errors import InputError, SweepWarning

__all__ = [
    "Bifurcation",
    "Branch",
    "CodimensionTwo",
    "Curve",
    "Cycle",
    "CycleBifurcation",
    "CycleBranch",
    "CycleCurve",
    "Equilibrium",
    "Stability",
    "stability",
]


def stability(
    source: Any,
    *,
    set: Mapping[str, Any] | None = None,
    along: Mapping[str, Any] | str | Sequence[str] | None = None,
    region: Mapping[str, Any] | str | Sequence[str] | None = None,
    roots: int = 8,
    cycles: bool = False,
    symbolic: bool = False,
    nearest: bool | None = None,
) -> Stability:
    """Find a model's equilibria and their stability, and how both change with its parameters.

    Args:
        source: Whatever `sweep.load` takes, or the path of a result. A grid is ignored.
        set: Values that replace the model's own.
        along: One parameter's range, as `{"tau": (0, 60)}` or `"tau=0:60"`, for branches and
            bifurcations. Two ranges give curves of bifurcations, and points of codimension two.
        region: The range in which to seek each state, in the same forms. The default reaches
            1e12 either side of zero, or further if the model's own numbers are large. It starts at
            zero for a flow with `nonnegative`.
        roots: How many roots of a delay equation to list. Unstable ones are always listed.
        cycles: Also find cycles: the one that the history reaches; along one parameter, their
            branches and bifurcations; over two, curves of those. The model may then be forced.
        symbolic: Also derive each equilibrium's Jacobians and characteristic equation in the
            model's own symbols, for up to four states. Printing the report then shows them.
        nearest: Take only the equilibrium that is nearest to the history, and its branch. By
            default this is done for a model with indices and more than 12 states.

    A model with [space] has its uniform equilibria analysed, mode by mode and with no mesh.

    Whatever may be missing from the report is in its `notes`, and is also a `SweepWarning`.

    Raises:
        InputError: A name or range is wrong, or the model has events or noise, is forced, or is
            not smooth at any of its equilibria. With `cycles`, periodic forcing is allowed. With
            [space], the equations must be local and the same everywhere, and there are no `cycles`.
    """
    from sweep.model import load
    from sweep.store.result import opened_if_stored

    study = load(opened_if_stored(source), set=set)
    spans = parameter_ranges(study.model, along, cycles=cycles)
    box = search_region(study.model, region)
    if not (isinstance(roots, int) and 1 <= roots <= MOST_ROOTS):
        raise InputError(f"--roots must be a whole number from 1 to {MOST_ROOTS}, not {roots!r}.")

    if cycles:
        from sweep.analysis.cycles.analyse import analyse_cycles

        report = analyse_cycles(study, spans, box, roots, nearest=nearest)
    else:
        from sweep.analysis.equilibria.analyse import analyse

        report = analyse(study, spans, box, roots, nearest=nearest)
    if {e.type for e in report.equilibria} == {"not smooth"} and not (spans or cycles):
        reasons = [note for note in report.notes if "cannot be analysed" in note]
        raise InputError(
            f"{reasons[0]} Replace the kink by a smooth function, or sweep the model "
            "with `sweep run`."
        )
    report = in_symbols(report) if symbolic else report
    for note in report.notes:
        warnings.warn(note, SweepWarning, stacklevel=2)
    return report
