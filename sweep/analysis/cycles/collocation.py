"""The collocation equations of a cycle, and their derivatives.

With time in periods, a cycle obeys x'(s) = T f(x(s), x(s - τ/T), ...). A piecewise polynomial is
made to obey that at every node, and a delayed value is read from the same polynomial, a whole
number of periods later (Engelborghs, Luzyanina, in 't Hout and Roose 2001). A lag may depend on the
time and on any present or past state. Its derivatives then enter by the chain rule.
Distributed delays are the further unknowns of `equations.Hidden`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from kernels.arrays import Floats, Indices
from kernels.expr import Expr, Past, evaluate
from sweep.analysis.cycles.mesh import Nodes, Stencil
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.equations.vector_field import wrapped
from sweep.analysis.options import FORWARD_STEP
from sweep.model.limits import DELAY_NESTING


@dataclass(frozen=True)
class Linearised:
    """The residual at each node and state, and its derivatives. All are in `Orbit.units`."""

    residual: Floats
    rows: Indices
    columns: Indices  # negative in earlier periods
    entries: Floats
    by_tail: Floats  # a column for the period's logarithm, and one for each free parameter
    present: Floats  # the derivatives of f by the present states: (node, equation, state)
    delayed: Floats  # the sizes of those by the past states, added up
    shortest_lag: float

    @property
    def finite(self) -> bool:
        return all(np.isfinite(a).all() for a in (self.residual, self.entries, self.by_tail))

    def matrix(self, multiplier: complex = 1.0, order: int = 0) -> sparse.coo_array:
        """Return the derivative for disturbances that grow by this factor in each period.

        With `order` 1, that matrix's own derivative by the logarithm of the factor.
        """
        size = len(self.residual)
        periods, columns = np.divmod(self.columns, size)
        entries = self.entries if multiplier == 1 else self.entries * multiplier**periods
        return sparse.coo_array((entries * periods**order, (self.rows, columns)), (size, size))

    def between(self, left: NDArray, right: NDArray, multiplier: complex, order: int = 0) -> Any:
        """Return left @ matrix @ right, without making the matrix."""
        periods, columns = np.divmod(self.columns, len(self.residual))
        each = np.arange(periods.min(), 1)
        factors = (multiplier**each * each**order)[periods - each[0]]
        return (left[self.rows] * self.entries) @ (factors * right[columns])


def linearise(orbit: Orbit, nodes: Nodes | None = None) -> Linearised:
    """Linearise at an orbit, or at the function that has these `nodes` in any period."""
    mesh, equations, nodes = orbit.mesh, orbit.equations, nodes or orbit.nodes
    n, period, parameters = equations.size, orbit.period, orbit.parameters
    t, gain = mesh.clock(period)
    now = nodes(mesh.present).T
    stencils: dict[Expr, Stencil] = {}
    lags, values, slopes = [], {}, {}

    def read(lag: Floats) -> tuple[Stencil, Floats, Floats]:
        stencil = mesh.at(np.nan_to_num((t - lag) / period))
        near = nodes(stencil.nodes)
        value, slope = (np.einsum("tk,tks->st", weights, near) for weights in stencil[1:])
        return stencil, value, slope

    for lag in equations.lags:
        lags.append(evaluate(lag, parameters, now, t, lambda i, ago: read(ago)[1][i]))
        stencils[lag], values[lag], slopes[lag] = read(lags[-1])
    reads = np.array([*now, *(values[past.lag][past.index] for past in equations.pasts)])
    f, derivatives = equations(reads, t, parameters)

    scale, row = orbit.scale, n * np.arange(mesh.size)[:, None]
    # The equations of hidden unknowns are m y' = f, with m in units of the family's duration.
    own, gains = equations.visible, np.tile(gain, (n, 1))
    gains[own:] /= orbit.family.duration
    masses = np.append(np.ones(own), equations.masses(parameters) / orbit.family.duration)
    left, weights = mesh.left_side
    changes = np.einsum("tk,tks->ts", weights, nodes(left))
    blocks = [(row + i, n * left + i, weights * masses[i]) for i in np.flatnonzero(masses)]
    delayed, by_lags = np.zeros((mesh.size, n, n)), np.zeros((len(lags), *f.shape))
    for source, *bounds in equations.windows:
        i, ends = source + 1, [equations.lags.index(bound) for bound in bounds]
        near, far = (np.nan_to_num((t - lags[k]) / period) for k in ends)
        pair, parts = mesh.means(far, near)
        mean = np.bincount(pair, parts.of(nodes)[:, source])
        f[i] += mean
        entries = -(gains[i, pair] * scale[source] / scale[i])[:, None] * parts.weights
        blocks.append((row[pair] + i, n * parts.nodes + source, entries))
        delayed[:, i, source] = 1
        for k, bound, width in zip(ends, bounds, (near - far, far - near), strict=True):
            slope = (stencils[bound].unjoined().of(nodes)[:, source] - mean) / width
            narrow = np.abs(width) < FORWARD_STEP
            by_lags[k, i] -= np.where(narrow, slopes[bound][source] / 2, slope) / period

    by, by_period = derivatives[:n], f.copy()
    by[own:] -= derivatives[n + len(lags) :] * (changes.T[own:] / gain)[:, None]
    for k, lag in reversed(list(enumerate(equations.lags))):
        by_lag = by_lags[k]
        for j, past in enumerate(equations.pasts):
            if past.lag == lag:
                by_lag -= by[:, n + j] * slopes[lag][past.index] / period
        by += by_lag[:, None] * derivatives[n + k]
        by_period -= by_lag * lags[k]
    by_period += by[:, len(reads)] * t

    residual = masses * changes - (gains * f).T
    if equations.discrete:
        residual = wrapped(residual, orbit.context.turns)
    for i, j in np.argwhere(by[:, : len(reads)].any(-1)):
        node = equations.reads[j]
        entry = -(gains[i] * by[i, j] * scale[node.index] / scale[i])[:, None]
        if isinstance(node, Past):
            stencil = stencils[node.lag]
            blocks.append((row + i, n * stencil.nodes + node.index, entry * stencil.weights))
            delayed[:, i, node.index] += np.abs(by[i, j])
        else:
            blocks.append((row + i, n * mesh.present[:, None] + j, entry))
    spans = zip(orbit.context.spans, equations.free, strict=True)
    stretch = np.array([span.slope(parameters[index]) for span, index in spans])
    by_tail = np.concatenate([by_period[:, None], by[:, len(reads) + 1 :] * stretch[:, None]], 1)
    return Linearised(
        residual=(residual / scale).ravel(),
        rows=np.concatenate([np.repeat(rows, columns.shape[1]) for rows, columns, _ in blocks]),
        columns=np.concatenate([columns.ravel() for _, columns, _ in blocks]),
        entries=np.concatenate([entries.ravel() for _, _, entries in blocks]),
        by_tail=(-gains[:, None] * by_tail / scale[:, None, None])
        .transpose(2, 0, 1)
        .reshape(orbit.count, -1),
        present=by[:, :n].transpose(2, 0, 1),
        delayed=delayed,
        shortest_lag=min((float(lag.min()) for lag in lags), default=0.0),
    )


def filled(orbit: Orbit) -> Orbit:
    """Solve for an orbit's hidden unknowns. Each step settles one depth of nested delays."""
    equations = orbit.equations
    hidden = np.flatnonzero(np.arange(orbit.count) % equations.size >= equations.visible)
    for _ in range(DELAY_NESTING if len(hidden) else 0):
        if not (linear := linearise(orbit)).finite:
            break
        step = np.zeros(len(orbit.u))
        step[hidden] = spsolve(linear.matrix().tocsr()[hidden][:, hidden], -linear.residual[hidden])
        orbit = orbit.moved(step * orbit.units)
    return orbit
