"""Steppers for lags that are constant at each point, or absent.

A step will one day be read at a known fraction of its length. So it is interpolated there as soon
as it is taken, while it is still in registers, and the ring holds only the model's terms of the
result: one set for the middle of the later step, one for its end.
"""

from typing import Any

from kernels.lanes import Pointer, Vec, anywhere, least, picker, stack, where
from kernels.layout import (
    BACK_END,
    BACK_MID,
    CLOCK,
    DEPTH,
    FRACTION_END,
    FRACTION_MID,
    LEAD,
    STEP,
    TAPS,
    Path,
)
from kernels.memory import load, loader, ring_reader, store
from kernels.options import inline
from kernels.steppers.parts import Parts, cubic, rk4


def stepper(parts: Parts) -> tuple[Any, int]:
    variant, program = parts.variant, parts.program
    system, copies = variant.system, range(variant.copies)
    discrete, aligned = variant.path is Path.MAP, variant.path is Path.ALIGNED
    tapped = variant.path is Path.TAPPED
    jumps = aligned and any(value is not None for value in system.initial)
    parameters, solution, slopes_at, taps_at = (
        variant.parameters, variant.solution, variant.slopes, variant.taps,
    )  # fmt: skip
    constants, terms, slope = (
        parts.constants,
        parts.terms,
        parts.compiled("slope", parts.large_or_inline),
    )
    before, record, rates = parts.before, parts.record, parts.rates
    load_parameters, load_solution = parts.load_parameters, parts.load_solution

    # A slot holds, for each copy, the terms for the middle and then those for the end.
    count, stages = len(program.term_lags), 1 if discrete else 2
    slot_rows = variant.copies * stages * count
    in_slot = picker(
        (stage * variant.copies + copy) * count + term
        for copy in copies
        for stage in range(stages)
        for term in range(count)
    )
    read_mid, read_end = (
        ring_reader(
            slot_rows,
            [
                (TAPS * lag + back, (copy * stages + stage) * count + term)
                for copy in copies
                for term, lag in enumerate(program.term_lags)
            ],
        )
        for stage, back in ((0, BACK_MID), (1, BACK_END if tapped else BACK_MID))
    )
    load_taps = loader(TAPS * len(system.lags))
    delayed = picker(copy * system.size + state for copy in copies for state, _ in program.pasts)
    mid_fractions, end_fractions = (
        picker(TAPS * lag + tap for _ in copies for _, lag in program.pasts)
        for tap in (FRACTION_MID, FRACTION_END)
    )
    past_history = _history_reader(parts)

    def advance(
        work: Pointer,
        ring: Pointer,
        table: Pointer,
        nodes: int,
        head: int,
        capacity: int,
        steps: int,
    ) -> None:
        c = constants(load_parameters(work, parameters))
        h, clock, taps = load(work, STEP), load(work, CLOCK), load_taps(work, taps_at)
        u, du = load_solution(work, solution), load_solution(work, slopes_at)
        slopes = with_section(stack((du, 0.0)))
        if steps == 0:
            for age in range(capacity):
                mid = past_history(mid_fractions(taps) - (age + 1), c, work, table, nodes)
                end = past_history(end_fractions(taps) - (age + 1), c, work, table, nodes)
                slot = head - 1 - age + (capacity if age >= head else 0)
                store(ring, slot * slot_rows, in_slot(stack((mid, end))))
            u = before(clock, True, c, work, table, nodes)
            if not discrete:
                lag = end_fractions(taps) - back_ends(taps) - 1.0
                outputs = slope(clock, u, past_history(lag, c, work, table, nodes), c)
                du, slopes = rates(outputs), with_section(stack((outputs, 0.0)))
            for step in range(-LEAD, 0):
                record(work, step, u, slopes)
        for step in range(steps):
            t = clock * h
            clock += 1.0
            if discrete:
                store(ring, head * slot_rows, terms(delayed(u), c))
                u = rates(slope(t, u, read_mid(ring, head, capacity, taps), c))
                record(work, step, u, slopes)
            else:
                mid, end = (
                    read_mid(ring, head, capacity, taps),
                    read_end(ring, head, capacity, taps),
                )
                u1 = rk4(slope, rates, t, h, u, du, mid, end, c)
                outputs = slope(t + h, u1, end, c)
                du1 = rates(outputs)
                if tapped:
                    c1, c2, c3 = cubic(h, u, du, u1, du1)
                    c0, c1, c2, c3 = delayed(u), delayed(c1), delayed(c2), delayed(c3)
                    s, r = mid_fractions(taps), end_fractions(taps)
                    at_mid = c0 + s * (c1 + s * (c2 + s * c3))
                    at_end = c0 + r * (c1 + r * (c2 + r * c3))
                else:  # the same cubic, at one half and at one
                    at_mid = delayed(0.5 * (u + u1) + (0.125 * h) * (du - du1))
                    at_end = delayed(u1)
                store(ring, head * slot_rows, in_slot(stack((terms(at_mid, c), terms(at_end, c)))))
                record(work, step, u1, outputs)
                u, du = u1, du1
                if jumps:  # one lag after the jump at t = 0, the slope has two sides
                    arrived = clock == load(work, DEPTH)
                    if anywhere(arrived):
                        start = terms(delayed(before(0.0 * h, True, c, work, table, nodes)), c)
                        du = where(arrived, rates(slope(t + h, u, start, c)), du)
            head = head + 1 if head + 1 < capacity else 0
        store(work, solution, stack((u, du)))
        store(work, CLOCK, clock)

    back_ends = picker(TAPS * lag + BACK_END for _ in copies for _, lag in program.pasts)
    with_section = picker(range(parts.unknowns + 1))
    return advance, stages * count


def _history_reader(parts: Parts) -> Any:
    """A compiled function that gives the ring's terms of the history.

    Its first argument has a time, in steps, for each past value that the terms read.
    """
    variant, pasts, before, terms = parts.variant, parts.program.pasts, parts.before, parts.terms
    if not pasts:
        return inline(lambda steps, c, work, table, nodes: steps)
    size = variant.system.size
    row_numbers = tuple(float(i) for _ in range(variant.copies) for i in range(len(pasts)))
    delayed = picker(copy * size + state for copy in range(variant.copies) for state, _ in pasts)
    count = len(pasts) if variant.path is not Path.ALIGNED else 1

    @inline
    def past_history(steps: Vec, c: Vec, work: Pointer, table: Pointer, nodes: int) -> Vec:
        values = steps
        for i in range(count):
            mine = stack(row_numbers) == i
            t = least(where(mine, steps, 0.0)) * load(work, STEP)
            value = delayed(before(t, False, c, work, table, nodes))
            values = where(mine, value, values) if count > 1 else value
        return terms(values, c)

    return past_history
