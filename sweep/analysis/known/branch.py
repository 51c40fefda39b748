"""A linear model along one parameter: its multipliers, and where they cross the unit circle."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweep.analysis.continuation.ranges import slices
from sweep.analysis.cycles.results import kept_multipliers, named, one_state
from sweep.analysis.known.solution import KnownSolution, Sample
from sweep.analysis.known.transects import crossing, kind_of, transect
from sweep.analysis.options import CYCLES
from sweep.analysis.reporting.solutions import CycleBifurcation, CycleBranch

_SLICES = 96  # of the range, before any is halved


def zero_branch(known: KnownSolution) -> tuple[CycleBranch, list[CycleBifurcation]]:
    """Return the branch and its bifurcations as they are without the terms that read no state."""
    context = known.context
    (span,), states = context.spans, context.model.states
    own = context.parameters[context.free[0]]
    through = float(np.clip(np.nan_to_num(span.fraction(own)), 0, 1))
    places = np.union1d(slices(_SLICES), [0.0, through, 1.0])[:, None]
    samples = transect(known.sample, places, CYCLES.error, every_count=True)

    rows, points = [(samples[0], samples[0].unstable)], []
    for a, b in pairwise(samples):
        (rank, last), found = sorted((a.unstable, b.unstable)), []
        while rank < last and not (a.spectrum.blurred or b.spectrum.blurred):
            sample = crossing(known, a, b, rank, CYCLES.rounding / 100)
            points.append(point := _bifurcation(known, sample, rank, last))
            found.append((sample, rank))
            rank += point.multiplicity * (2 if point.kind == "torus" else 1)
        rows += [*sorted(found, key=lambda row: row[0].fractions[0]), (b, b.unstable)]

    fractions = np.array([sample.fractions for sample, _ in rows])
    values = span.value(fractions[:, 0])
    values[[0, -1]] = span.low, span.high
    values[(fractions[:, 0] == through) & (0 < through < 1)] = own
    branch = CycleBranch(
        values=values,
        period=np.array([*map(context.base_period, fractions)]),
        minimum={state: np.zeros(len(rows)) for state in states},
        maximum={state: np.zeros(len(rows)) for state in states},
        unstable_multipliers=np.array([count for _, count in rows]),
        multipliers=tuple(kept_multipliers(sample.spectrum) for sample, _ in rows),
        ends=("edge", "edge"),
    )
    return branch, sorted(points, key=lambda point: point.value)


def _bifurcation(known: KnownSolution, sample: Sample, rank: int, last: int) -> CycleBifurcation:
    context, critical = known.context, sample.spectrum.multipliers[rank:last]
    kind, zeros = kind_of(critical[0], CYCLES.singular), dict.fromkeys(context.model.states, 0.0)
    return CycleBifurcation(
        kind=kind,
        value=context.spans[0].reported(sample.fractions[0], CYCLES.rounding),
        state=zeros,
        changes_stability=rank == 0,
        multiplicity=int((np.abs(critical - critical[0]) < CYCLES.singular).sum()),
        period=context.base_period(sample.fractions),
        minimum=dict(zeros),
        maximum=dict(zeros),
        angle=abs(float(np.angle(critical[0]))) if kind == "torus" else None,
    )


def on_response(known: KnownSolution, point: CycleBifurcation) -> CycleBifurcation:
    """Return a bifurcation with the states of the periodic solution. A resonance has none."""
    orbit = known.response(np.array([known.context.spans[0].fraction(point.value)]))
    rows = np.array([one_state(orbit), *orbit.extremes])
    rows *= np.nan if point.kind == "cycle-branch" else 1
    state, minimum, maximum = (named(orbit, row) for row in rows)
    return replace(point, state=state, minimum=minimum, maximum=maximum)
