"""What decides an adaptive stepper's code, and the rows that follow from it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive.sparse import pattern
from kernels.methods.rosenbrock import RODAS5P, Rosenbrock
from kernels.variant import Variant


@dataclass(frozen=True)
class AdaptiveVariant(Variant):
    method: Rosenbrock = RODAS5P

    module = "adaptive.stepper"

    @cached_property
    def entries(self) -> tuple[tuple[int, int], ...]:
        return pattern(self.system)

    @cached_property
    def copy_rows(self) -> int:
        """What each copy of the solution has in a piece of the past."""
        return 1 + own.POWERS * len(self.delayed)

    @cached_property
    def slot_rows(self) -> int:
        return own.PIECE_FIELDS + self.copies * self.copy_rows

    @cached_property
    def trace_rows(self) -> int:
        return 2 * self.system.measured

    @cached_property
    def step_rows(self) -> int:
        return own.STEP_FIELDS + own.QUANTITY_FIELDS * self.system.measured

    @cached_property
    def motion(self) -> int:
        """The first row of the states' recent motion. The next three are first rows too."""
        return self.row.taps + own.CONTROL

    @cached_property
    def fired(self) -> int:
        return self.motion + self.system.size

    def lag(self, number: int) -> int:
        return self.fired + len(self.system.events) + own.LAG_FIELDS * number

    @cached_property
    def guess(self) -> int:
        """The guess at the next step's delayed states: a quartic's terms, but for the constant."""
        return self.row.slopes + self.unknowns

    @cached_property
    def row(self) -> at.Parts:
        """Some parts have other uses here than with fixed steps.

        `trace` holds the step for the sampler, `draws` the stages, `corners` a new piece of the
        past, and `log` the step that was planned and the Jacobian's entries.
        """
        system = self.system
        lengths = at.Parts(
            watched=at.WATCHED * system.measured,
            parameters=system.parameters,
            taps=own.CONTROL + system.size + len(system.events) + own.LAG_FIELDS * len(system.lags),
            status=self.status_rows,
            triggers=0,
            sums=0,
            solution=self.unknowns,
            slopes=self.unknowns + (own.POWERS - 1) * self.copies * len(self.delayed),
            lead=self.trace_rows,
            trace=self.step_rows,
            draws=self.method.stages * self.unknowns,
            corners=self.slot_rows,
            log=1 + len(self.entries),
            end=0,
        )
        return at.Parts._make(accumulate(lengths[:-1], initial=at.HEADER))


adaptive_variant = lru_cache(maxsize=256)(AdaptiveVariant)
