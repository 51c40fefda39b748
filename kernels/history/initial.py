"""The initial function: the solution up to t = 0, from the model or from a table."""

from kernels.layout import TABLE_SPAN, TABLE_START
from kernels.model import Frame, TracedModel
from kernels.simd.lanes import floor, greater, lesser, stack, zeros_like
from kernels.tracing import Vec, subroutine, traced


def initial_function(model: TracedModel, frame: Frame, t: Vec, near: Vec) -> Vec:
    """The states at t ≤ 0, with zero tangents. A jump at t is seen from the side of `near`."""
    return _padded(model, _before(model, frame, t, near))


@traced
def initial_value(model: TracedModel, frame: Frame) -> Vec:
    """The states at t = 0, after any jump, with zero tangents."""
    t = zeros_like(frame.h)
    u = _before(model, frame, t, t) if frame.job.table_length else model.initial(t, frame.c)
    return _padded(model, u)


@subroutine
def _before(model: TracedModel, frame: Frame, t: Vec, near: Vec) -> Vec:
    if not (length := frame.job.table_length):
        return model.history(t, near, frame.c)
    # The past that another point left is interpolated linearly.
    place = greater((1.0 + t / frame.work[TABLE_SPAN]) * (length - 1), 0.0)
    entry = lesser(floor(place), length - 2)
    index = frame.work[TABLE_START] + entry
    places = index + stack(range(model.variant.system.size)) * length
    left, right = ((frame.job.table + k).gather(places) for k in (0, 1))
    return left + (place - entry) * (right - left)


def _padded(model: TracedModel, u: Vec) -> Vec:
    return stack((u, *[0.0] * (model.variant.unknowns - len(u))))
