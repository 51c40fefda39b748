"""Taking lanes across a breakpoint that has been located: to new modes, states and tangents.

A neighbouring solution meets the breakpoint a little later, and so follows the old slope for that
much longer. That delay gives each tangent its jump: the saltation matrix (di Bernardo et al.,
2008). At an event the solution has a delay too, the error of the located time, which is put right
in the same way.
"""

from typing import NamedTuple

from kernels.history.general import FROM_RIGHT, STILL_LEFT, Place
from kernels.layout import LEFT, NEITHER, RIGHT
from kernels.model import Frame, Status, TracedModel
from kernels.simd.lanes import (
    anywhere,
    block_sums,
    greater,
    in_any_row,
    least,
    stack,
    where,
    zeros_like,
)
from kernels.simd.vecmath import INF
from kernels.thresholds import CASCADE, SAME_TIME
from kernels.tracing import Vec, traced

LEAN = 2.0 * SAME_TIME  # of a step: so far beyond a breakpoint, the new modes are read


class Passage(NamedTuple):
    """The right side of a breakpoint."""

    u: Vec
    outputs: Vec
    exact: Vec  # each copy's states at its own time of the breakpoint
    delays: Vec  # of each copy
    fired: Vec  # how often each event has happened here; without end, if they set each other off
    section: Vec  # the side on which it rose through zero


def pass_breakpoint(
    model: TracedModel,
    frame: Frame,
    past: Place,
    t: Vec,
    u: Vec,
    left: Vec,
    jumps: Vec,
    echoed: Vec,
    chosen: Vec,
) -> Passage:
    """Take the chosen lanes across the breakpoint at `t`, where `left` are the outputs.

    For each lag, `jumps` is the time until it reaches a jump, and `echoed` that jump's delays.
    """
    variant, c, lean = model.variant, frame.c, LEAN * frame.h
    size, modes_at = variant.system.size, variant.row.status + len(variant.system.lags)
    after, ahead = past._replace(side=FROM_RIGHT), u + lean * model.rates(left)
    delays, delayed = zeros_like(t), bool(variant.exponents or variant.system.events)
    if delayed:
        beyond = model.status_at(t + lean, ahead, past._replace(side=STILL_LEFT), c)
        delays = _delays(model, left, beyond, frame.h, jumps, echoed)

    def waited(slopes: Vec) -> Vec:
        """How far each copy moves in its delay, at the solution's own slopes."""
        return stack(slopes[:size] * delay for delay in delays)

    old, free = (
        frame.work[modes_at : modes_at + len(variant.switches)],
        after._replace(locked=False),
    )
    met = where(chosen, model.status_at(t + lean, ahead, free, c).modes, old)
    exact, modes, fired = _fire(model, frame, past, t, u + waited(left), delays, old, met)
    frame.work[modes_at] = modes
    reset = in_any_row(fired > 0.0)
    u = where(reset, exact, u)
    right = model.slope(t, u, after, c)
    if delayed:
        u = u + waited(where(reset, -right[:size], left[:size] - right[:size]))
        right = model.slope(t, u, after, c)
    section = [variant.switches.index(switch) for switch in variant.section_switches]
    side = where(in_any_row(modes[section] > old[section]), RIGHT, NEITHER)
    side = where(in_any_row(met[section] > old[section]), LEFT, side)
    return Passage(u, right, exact, delays, fired, side)


def _delays(model: TracedModel, left: Vec, ahead: Status, h: Vec, jumps: Vec, echoed: Vec) -> Vec:
    """Each copy's delay, from the margins that turn negative here.

    `ahead` is the status a little past the breakpoint, in the old modes.
    """
    variant, lean = model.variant, LEAN * h
    status = model.status(left)
    here = stack((status.margins, jumps))
    change = stack((ahead.margins - status.margins, ahead.lags - status.lags - lean))
    crossed, count = (here + change < 0.0) & (change < 0.0), len(here)
    sharing = greater(block_sums(where(crossed, 1.0, 0.0), count), 1.0)
    weights = where(crossed, -lean / change, 0.0) / sharing
    mine = block_sums(where(crossed, weights * here, 0.0), count)
    delays = [where(abs(mine) < h, mine, 0.0) if variant.system.events else 0.0]
    differentials = left[variant.unknowns + variant.extras + variant.status_rows :]
    for k in range(variant.exponents):
        moved = differentials.split(variant.exponents)[k]
        # A jump's own delays belong to the margins of the lags.
        of_lags = moved[variant.margins :] + echoed.split(variant.exponents)[k]
        moved = stack((moved[: variant.margins], of_lags))
        delays.append(block_sums(where(weights != 0.0, weights * moved, 0.0), count))
    return stack(delays)


@traced
def _fire(
    model: TracedModel, frame: Frame, past: Place, t: Vec, u: Vec, delays: Vec, old: Vec, modes: Vec
) -> tuple[Vec, Vec, Vec]:
    """Let each event happen whose switch has risen, in their order. One may set off another.

    It gives the states, the modes, and how often each event happened.
    """
    variant, c, lean = model.variant, frame.c, LEAN * frame.h
    if not (switches := [variant.switches.index(e.switch) for e in variant.system.events]):
        return u, modes, stack(())
    numbers, free = stack(range(len(switches))), past._replace(side=FROM_RIGHT, locked=False)
    pending = where(_risen(old[switches], modes[switches]), numbers, INF)
    fired = zeros_like(pending)
    for _ in range(CASCADE * len(switches)):
        which = least(pending)
        if not anywhere(which < INF):
            break
        u, now = model.resets(t, u, past, c, which, delays), numbers == which
        ahead = u + (lean - delays[0]) * model.rates(model.slope(t, u, free, c))
        new = where(which < INF, model.status_at(t + lean, ahead, free, c).modes, modes)
        pending = where(_risen(modes[switches], new[switches]), numbers, where(now, INF, pending))
        modes, fired = new, fired + where(now, 1.0, 0.0)
    return u, modes, where(pending < INF, INF, fired)


def _risen(old: Vec, new: Vec) -> Vec:
    return (new > old) & (new >= 0.0)
