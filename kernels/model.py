"""A variant's generated functions, and the meaning of the rows that they give."""

from functools import partial
from typing import Any, NamedTuple

from kernels.codegen import generate
from kernels.simd import lanes, vecmath
from kernels.simd.lanes import stack
from kernels.simd.tabulated import tabulated
from kernels.thresholds import FEWEST_ROWS_LOOPED
from kernels.tracing import Job, Pointer, Vec, outlined, traced
from kernels.tracing.functions import loop_over_rows
from kernels.variant import Variant

_OF_A_STEP = "slope", "terms", "resets", "timing", "kick", "triggers"


class Frame(NamedTuple):
    """What holds throughout one call of a stepper."""

    job: Job
    work: Pointer
    h: Vec
    c: Vec  # the model's constants


class Status(NamedTuple):
    """What `slope` says of the lags and the switches, under the general lookup."""

    lags: Vec
    modes: Vec
    margins: Vec  # Each is positive while a mode is right.


class TracedModel:
    """`kernels.codegen` says what each function does. `u` holds the states copy by copy."""

    def __init__(self, variant: Variant) -> None:
        self.variant, self.program = variant, generate(variant)
        # The source holds nothing but numbers and names of our own making.
        self._names = {**vars(lanes), **vars(vecmath), "__name__": "kernels.generated"}
        self._names |= {table: partial(tabulated, table) for table in self.program.tables}
        exec(compile(self.program.source, "<generated model>", "exec"), self._names)
        self.constants, self.history, self.initial = map(
            self.generated, ("constants", "history", "initial")
        )
        # In large code a call costs nothing that shows, and copies of it would compile slowly.
        called = variant.large or variant.lookup.general
        self.slope, self.terms, self.resets, self.timing, self.kick, self.triggers = (
            outlined(function) if called and function else function
            for function in map(self.generated, _OF_A_STEP)
        )
        self.status_at = self._status_at  # A history may know a cheaper way.

    def work(self, job: Job) -> Pointer:
        """A stepper's work array. With many states, the room for `Long` values follows it."""
        if self.variant.looped:
            loop_over_rows(FEWEST_ROWS_LOOPED, job.work + self.variant.row.end)
        return job.work

    def generated(self, name: str) -> Any:
        """A function of the generated source, or None if this model has no need of it."""
        return self._names.get(name)

    def inner(self, name: str) -> Any:
        """Such a function for a step's own stages, into which it is copied unless it is large."""
        return outlined(self._names[name]) if self.variant.large else self._names[name]

    def link(self, name: str, function: Any) -> None:
        """Supply a function that the generated source calls."""
        self._names[name] = function

    def rates(self, outputs: Vec) -> Vec:
        """The time derivatives, among the outputs of `slope`."""
        return outputs[: self.variant.unknowns]

    def status(self, outputs: Vec) -> Status:
        return self._status(outputs[self.variant.unknowns + self.variant.extras :])

    def _status_at(self, t: Vec, u: Vec, past: Any, c: Vec) -> Status:
        return self.status(self.slope(t, u, past, c))

    @traced
    def first_status(self, job: Job, outputs: Vec) -> Status:
        """The status at t = 0.

        The past of another point may end beyond this one's threshold. The event is then due.
        """
        status = self.status(outputs)
        if job.table_length:
            armed = {event.switch for event in self.variant.system.events if event.when is not None}
            carried = stack(float(switch not in armed) for switch in self.variant.switches)
            status = status._replace(modes=status.modes * carried)
        return status

    def kept_status(self, work: Pointer) -> Status:
        """The status at the end of the last step."""
        return self._status(work[self.variant.row.status : self.variant.row.triggers])

    def _status(self, rows: Vec) -> Status:
        lags = len(self.variant.system.lags)
        margins = lags + len(self.variant.switches)
        return Status(rows[:lags], rows[lags:margins], rows[margins : self.variant.status_rows])

    def quantities(self, u: Vec, outputs: Vec) -> tuple[Vec, Vec]:
        """The values and the slopes of what is measured: the states, and then the observed."""
        system, unknowns = self.variant.system, self.variant.unknowns
        own = system.size - system.integrals
        values, slopes = outputs[
            unknowns + system.sectioned : unknowns + self.variant.extras
        ].split(2)
        return stack((u[:own], values)), stack((outputs[:own], slopes))

    def delayed(self, u: Vec, states: Any) -> Vec:
        """These states of every copy."""
        size = self.variant.system.size
        return u[(copy * size + i for copy in range(self.variant.copies) for i in states)]
