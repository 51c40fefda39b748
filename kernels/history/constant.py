"""The history of a model whose lags are constant at each point, or absent.

A step will one day be read at known fractions of its length. So it is interpolated there as soon as
it is taken, while it is still in registers, and the ring holds only the model's terms of the
result: for each copy of the solution, one set for each node of the method. Where pulses fall on the
ends of steps, it also holds the delayed states as they were after any pulse.
"""

from itertools import chain
from typing import Any

from kernels.history.initial import initial_function, initial_value
from kernels.history.ring import look_back
from kernels.layout import BACK, FRACTION, TAP_FIELDS
from kernels.methods.interpolants import derivative, horner
from kernels.model import Frame, TracedModel
from kernels.simd.lanes import least, picked, stack, where, zeros_like
from kernels.tracing import Pointer, Vec, subroutine, traced
from kernels.variant import Lookup


class _TermRing:
    """A `past` holds the terms of each node, and a slot holds them copy by copy."""

    def __init__(self, model: TracedModel) -> None:
        self._model, self._variant, program = model, model.variant, model.program
        self._nodes, self._count = model.variant.method.nodes, len(program.term_lags)
        self._states = [i for i, _ in program.pasts]
        self._term_rows = len(self._nodes) * self._count
        self.rows = self._term_rows + self._variant.pulse_rows
        self._slot_rows = self._variant.copies * self.rows
        self.integrals = {
            node * self._count + k: i
            for node in range(len(self._nodes))
            for k, i in program.integrals
        }
        if self._variant.pulse_rows:
            first = self._variant.system.size - self._variant.system.integrals
            rows = enumerate(self._states, self._term_rows)
            self.integrals |= {row: i for row, i in rows if i >= first}

    def taps(self, work: Pointer) -> Vec:
        return work[self._variant.row.taps : self._variant.row.status]

    def past_at(self, past: tuple[Vec, ...], node: float) -> Vec:
        return past[self._nodes.index(node)]

    def _tap(self, taps: Vec, lag: int, node: int, field: int) -> Vec:
        return taps[(lag * len(self._nodes) + node) * TAP_FIELDS + field]

    def _each_past(self, taps: Vec, node: int, field: int) -> Vec:
        """One field of the taps, for each past value that the terms read."""
        lags = [lag for _, lag in self._model.program.pasts] * self._variant.copies
        return picked(taps, ((lag * len(self._nodes) + node) * TAP_FIELDS + field for lag in lags))

    def _terms(self, frame: Frame, values: Vec, slopes: Vec) -> Vec:
        """The terms of every copy, from the past values and from the slopes of those."""
        own = slopes[: len(self._states) * self._model.program.sloped]
        return self._model.terms(stack((values, own)), frame.c)

    def _write(self, frame: Frame, slot: int, first: int, blocks: list[Vec]) -> None:
        """Write each copy's share of these blocks to its part of a slot, from row `first` on."""
        rows = frame.job.ring + slot * self._slot_rows
        shares = zip(*(block.split(self._variant.copies) for block in blocks), strict=True)
        for copy, share in enumerate(shares):
            rows[copy * self.rows + first] = stack(share)

    def _read(self, frame: Frame, taps: Vec, head: int) -> tuple[Vec, ...]:
        # Where the step divides the lag, every node reads the slot that the first does.
        apart, job = self._variant.lookup is Lookup.CONSTANT, frame.job
        by_node: list[list[int]] = [[] for _ in self._nodes]
        by_tap: dict[tuple[int, int], list[int]] = {}
        for node, rows in enumerate(by_node):
            for copy in range(self._variant.copies):
                for term, lag in enumerate(self._model.program.term_lags):
                    rows.append(copy * self.rows + node * self._count + term)
                    by_tap.setdefault((lag, node * apart), []).append(rows[-1])
        found = stack(
            look_back(job.ring, head, job.capacity, back, self._slot_rows, rows)
            for (lag, node), rows in by_tap.items()
            for back in self._tap(taps, lag, node, BACK)
        )
        place = {row: k for k, row in enumerate(chain(*by_tap.values()))}
        return tuple(found[(place[row] for row in rows)] for rows in by_node)

    @subroutine
    def _initial_terms(self, frame: Frame, steps: Vec) -> Vec:
        """The terms of the initial function, given a time in steps for each past value."""
        lag_of_row = stack([lag for _, lag in self._model.program.pasts] * self._variant.copies)
        values = steps
        for lag in range(len(self._variant.system.lags) if self._states else 0):
            t = least(where(lag_of_row == lag, steps, 0.0)) * frame.h
            there = self._model.delayed(initial_function(self._model, frame, t, t), self._states)
            values = where(lag_of_row == lag, there, values)
        return self._terms(frame, values, zeros_like(values))

    @traced
    def _fill(self, frame: Frame, taps: Vec, head: int) -> None:
        """Write the initial function into the slots before `head`."""
        fractions = [self._each_past(taps, node, FRACTION) for node in range(len(self._nodes))]
        no_pulse = stack([0.0] * self._variant.pulse_rows * self._variant.copies)
        for age in range(1, frame.job.capacity):
            slot = head - age if age <= head else head - age + frame.job.capacity
            terms = [self._initial_terms(frame, fraction - age) for fraction in fractions]
            self._write(frame, slot, 0, [*terms, no_pulse])


class ConstantLags(_TermRing):
    def start(self, frame: Frame, taps: Vec, head: int) -> tuple[Vec, Vec]:
        self._fill(frame, taps, head)
        u, last = initial_value(self._model, frame), len(self._nodes) - 1
        steps = self._each_past(taps, last, FRACTION) - self._each_past(taps, last, BACK) - 1.0
        past = self._initial_terms(frame, steps)
        return u, self._model.slope(zeros_like(frame.h), u, past, frame.c)

    def recall(self, frame: Frame, taps: Vec, head: int, clock: Vec, u: Vec) -> tuple[Vec, ...]:
        return self._read(frame, taps, head)

    def remember(self, frame: Frame, taps: Vec, head: int, u0: Vec, u1: Vec, slopes: Any) -> None:
        u0, u1, *slopes = (self._model.delayed(x, self._states) for x in (u0, u1, *slopes))
        dense, h, terms = self._variant.method.dense_output, frame.h, []
        for node, fraction in enumerate(self._nodes):
            piece, s = (
                dense.interpolant(h, u0, u1, tuple(slopes)),
                self._each_past(taps, node, FRACTION),
            )
            # Where the step divides the lag, the fraction is the node itself.
            aligned = self._variant.lookup is not Lookup.CONSTANT
            values = dense.at(fraction, h, u0, u1, slopes) if aligned else horner(piece, s)
            terms.append(self._terms(frame, values, derivative(piece, s) * (1.0 / h)))
        self._write(frame, head, 0, terms)
        if self._variant.exponents:  # Only a tangent's length reads those rows at other steps.
            self._write_pulse_rows(frame, head, u1, slopes[-1])

    def after_jump(self, frame: Frame) -> Vec:
        """What `slope` reads of the past exactly one lag after t = 0, from the right."""
        u = self._model.delayed(initial_value(self._model, frame), self._states)
        return self._terms(frame, u, zeros_like(u))

    def keep_pulse(self, frame: Frame, head: int, u: Vec, du: Vec) -> None:
        """Keep the right side of a pulse at the end of this step."""
        self._write_pulse_rows(
            frame, head, *(self._model.delayed(x, self._states) for x in (u, du))
        )

    def after_pulse(self, frame: Frame, taps: Vec, head: int) -> Vec:
        """The terms of the right side that was kept one lag ago."""
        count, copies, job = len(self._states), range(self._variant.copies), frame.job
        rows = [copy * self.rows + self._term_rows + k for copy in copies for k in range(count)]
        rows += range(self._term_rows + count, self.rows)
        back = self._tap(taps, 0, 0, BACK)
        past = look_back(job.ring, head, job.capacity, back, self._slot_rows, rows)
        return self._model.terms(past, frame.c)

    def _write_pulse_rows(self, frame: Frame, head: int, values: Vec, slopes: Vec) -> None:
        if self._variant.pulse_rows:
            blocks = [values, slopes] if self._variant.system.observed else [values]
            self._write(frame, head, self._term_rows, blocks)


class MapLags(_TermRing):
    """A slot holds the terms of the iterate from which its step starts, so a lag may be zero."""

    def start(self, frame: Frame, taps: Vec, head: int) -> tuple[Vec, Vec]:
        self._fill(frame, taps, head)
        u = initial_value(self._model, frame)
        return u, self.observe(frame, taps, head, zeros_like(frame.h), u)

    def recall(self, frame: Frame, taps: Vec, head: int, clock: Vec, u: Vec) -> tuple[Vec, ...]:
        values = self._model.delayed(u, self._states)
        self._write(frame, head, 0, [self._terms(frame, values, zeros_like(values))])
        return self._read(frame, taps, head)

    def remember(self, frame: Frame, taps: Vec, head: int, u0: Vec, u1: Vec, slopes: Any) -> None:
        """The next step's `recall` does that."""

    def observe(self, frame: Frame, taps: Vec, head: int, clock: Vec, u: Vec) -> Vec:
        """The outputs at this iterate. A map has no slopes: they count as zero."""
        outputs = self._model.slope(clock, u, *self.recall(frame, taps, head, clock, u), frame.c)
        return stack((zeros_like(u), outputs[len(u) :]))
