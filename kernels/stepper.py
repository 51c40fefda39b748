"""The one stepping loop: a method, a history, and hooks around each step.

A stepper moves every lane on by a chunk of steps, writes each to the trace, and writes the past to
the ring from slot `head` on. With a chunk of no steps it sets up t = 0 instead: the solution, the
trace's lead-in, and the ring's slots before `head`.
"""

from kernels.history import history_for
from kernels.history.integrals import level
from kernels.hooks import hook_for
from kernels.hooks.log import begin_step, record
from kernels.hooks.pulses import Pulses
from kernels.hooks.taken import Taken
from kernels.layout import CLOCK, LEAD, STEP, DriverJob
from kernels.model import Frame, TracedModel
from kernels.simd.lanes import stack
from kernels.stages import Stages
from kernels.tracing import Entry, Job, entry
from kernels.variant import Variant
from kernels.wiener import draw, drawn


def build(variant: Variant) -> tuple[Entry, int]:
    """The stepper, and the rows that each copy of the solution has in a slot of the ring."""
    model = TracedModel(variant)
    history = history_for(model)
    after_step, pulses = hook_for(model, history), Pulses(model, history)

    @entry(DriverJob)
    def advance(job: Job, head: int) -> None:
        work = model.work(job)
        h, clock, c = (
            work[STEP],
            work[CLOCK],
            model.constants(work[variant.row.parameters : variant.row.taps]),
        )
        frame, taps = Frame(job, work, h, c), history.taps(work)
        u, du = work[variant.row.solution : variant.row.lead].split(2)
        if job.chunk == 0:
            u, first = history.start(frame, taps, head)
            du = model.rates(first)
            for step in range(-LEAD, 0):
                record(model, work, step, u, first)
        draw(variant, frame, clock)
        for step in range(job.chunk):
            u0, past = u, history.recall(frame, taps, head, clock, u)
            stages = Stages(model, history, past, c, drawn(variant, frame, step))
            begin_step(variant, work, step)
            u1, slopes, outputs = variant.method.step(
                stages, clock * h, h, (clock + 1.0) * h, u0, du
            )
            taken = Taken(frame, taps, step, head, past, clock, u0, du, u1, outputs)
            u, outputs, du = after_step(taken)
            history.remember(frame, taps, head, u0, u, (*slopes, model.rates(outputs)))
            record(model, work, step, u, outputs)
            u, du = pulses.between_steps(taken._replace(u1=u, outputs=outputs), du)
            clock += 1.0
            head = head + 1 if head + 1 < job.capacity else 0
        work[variant.row.solution] = stack((level(variant, history, frame, clock, u), du))
        work[CLOCK] = clock

    return advance, history.rows
