"""What decides a kernel's code. These are the keys of the cache."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from itertools import accumulate

from kernels import layout as at
from kernels import thresholds
from kernels.expr import Call, Expr, Num, Past, System, Time, holds, rewrite, walk
from kernels.expr.switches import at_least, switches_in
from kernels.machine import NARROW, WIDE
from kernels.methods import RK4, Method
from kernels.thresholds import (
    CHUNK,
    FEWEST_PARTS,
    MOST_OPERATIONS_COPIED,
    MOST_PARTS,
    MOST_UNKNOWNS_WHEN_WIDE,
)


class Lookup(Enum):
    """How a stepper looks up the past."""

    NONE = "no lag, or every lag zero"
    ALIGNED = "one constant lag, which the step divides"
    CONSTANT = "several constant lags, none shorter than two steps"
    GENERAL = "lags that vary, or are shorter than the step"
    PIECEWISE = "any lags or none, with breakpoints that are located inside the steps"
    MAP = "a map, with whole-number lags"
    ADAPTIVE = "any lags or none, with adaptive steps that end on the breakpoints"

    @property
    def general(self) -> bool:
        """Whether every stage looks up its own past."""
        return self is Lookup.GENERAL or self.located

    @property
    def located(self) -> bool:
        """Whether the switches keep their modes in a step, and their breakpoints are located."""
        return self in (Lookup.PIECEWISE, Lookup.ADAPTIVE)


@dataclass(frozen=True)
class Shared:
    """A kernel that serves every model: the entry `run` of this module of the package."""

    module: str
    width: int = WIDE


@dataclass(frozen=True)
class Variant:
    """All that decides a stepper's code, and the sizes that follow from it."""

    system: System  # a `stepped` one
    lookup: Lookup
    exponents: int = 0
    method: Method = RK4

    module = "stepper"  # of this package, whose `build` writes the kernel

    @cached_property
    def copies(self) -> int:
        """The solution, and a tangent for each exponent."""
        return 1 + self.exponents

    @cached_property
    def unknowns(self) -> int:
        """The states of every copy."""
        return self.copies * self.system.size

    @cached_property
    def looped(self) -> bool:
        """Whether its code loops over the states, where that of a small model is written out."""
        return self.unknowns > thresholds.MOST_UNKNOWNS_WRITTEN_OUT

    @cached_property
    def large(self) -> bool:
        """Whether its equations are called, where those of a small model are copied in."""
        nodes = walk(*self.system.reads)
        return self.looped or self.copies * sum(1 for _ in nodes) > MOST_OPERATIONS_COPIED

    @cached_property
    def width(self) -> int:
        # All the lanes of a vector wait while one of them passes a breakpoint.
        narrow = self.large or self.lookup is Lookup.PIECEWISE
        return NARROW if narrow or self.unknowns > MOST_UNKNOWNS_WHEN_WIDE else WIDE

    @cached_property
    def helpers(self) -> dict[str, Shared | None]:
        """The kernels that the driver may call, by their fields in its job; None if not needed."""
        needed = {
            "lyapunov": self.exponents,
            "crossings": self.system.sectioned or any(self.system.turns),
            "moments": self.system.noise,
            "split_steps": self.logged and not self.system.noise,
        }
        return {k: Shared(f"measure.{k}", self.width) if v else None for k, v in needed.items()}

    @cached_property
    def delayed(self) -> tuple[int, ...]:
        """The states whose past is read."""
        return tuple(sorted({n.index for n in walk(*self.system.reads) if isinstance(n, Past)}))

    @cached_property
    def entries(self) -> tuple[tuple[int, int], ...]:
        """The row and the column of each entry of the Jacobian that the method needs."""
        return ()

    @cached_property
    def extras(self) -> int:
        """What `slope` gives after the rates: any section, the observed, and their slopes."""
        return self.system.sectioned + 2 * len(self.system.observed)

    @cached_property
    def logged(self) -> bool:
        """Whether the sampler is told of breakpoints."""
        return self.lookup is Lookup.PIECEWISE or bool(self.system.events)

    @cached_property
    def pulse_rows(self) -> int:
        """Each copy's last in a slot: the delayed states after a pulse, and any slopes."""
        pulsed = self.lookup is Lookup.ALIGNED and bool(self.system.events)
        return pulsed * len(self.delayed) * (1 + bool(self.system.observed))

    @cached_property
    def switches(self) -> tuple[Call, ...]:
        """Those that the stepper locates. Where a lag reaches t = 0, the history is one."""
        system, zero = self.system, Num(0.0)
        if not self.lookup.general or system.noise:
            return ()
        trees: list[Expr] = [at_least(Call("sub", (Time(), lag)), zero) for lag in system.lags]
        if self.lookup.located:
            trees += [*system.smooth_reads, *(event.switch for event in system.events)]
            trees += self.section_switches
            for past in dict.fromkeys(n for n in walk(*system.reads) if isinstance(n, Past)):
                trees.append(_history_seen(system, past))
            return switches_in(*trees)
        return tuple(tree for tree in trees if isinstance(tree, Call))

    @cached_property
    def switches_read_past(self) -> bool:
        return any(holds(switch, Past) for switch in self.switches)

    @cached_property
    def section_switches(self) -> tuple[Call, ...]:
        """The one that locates a section, if there is one."""
        if self.system.section is None or not self.lookup.located:
            return ()
        return (at_least(self.system.section, Num(0.0)),)

    @cached_property
    def margins(self) -> int:
        """A `floor` has one on either side."""
        return sum(2 if switch.op == "floor" else 1 for switch in self.switches)

    @cached_property
    def most_parts(self) -> int:
        usual = FEWEST_PARTS + 3 * len(self.switches)
        return MOST_PARTS if self.system.events else min(usual, MOST_PARTS)

    @cached_property
    def status_rows(self) -> int:
        return self.lookup.general * (len(self.system.lags) + len(self.switches) + self.margins)

    @cached_property
    def trace_rows(self) -> int:
        return 2 * self.system.measured + self.system.sectioned + self.logged

    @cached_property
    def corner_rows(self) -> int:
        return 1 + self.copies + 4 * self.unknowns

    @cached_property
    def log_entry_rows(self) -> int:
        return at.LOG_SIDES + 4 * self.system.measured

    @cached_property
    def entries_a_step(self) -> int:
        return self.most_parts + 1 if self.lookup is Lookup.PIECEWISE else int(self.logged)

    @cached_property
    def row(self) -> at.Parts:
        """The row of the work array at which each part starts."""
        system, noisy = self.system, bool(self.system.noise)
        lengths = at.Parts(
            watched=at.WATCHED * system.measured,
            parameters=system.parameters,
            taps=at.TAP_FIELDS * len(self.method.nodes) * len(system.lags),
            status=self.status_rows,
            triggers=noisy * len(system.events),
            sums=noisy * at.MOMENT_FIELDS * system.measured,
            solution=self.unknowns,
            slopes=self.unknowns,
            lead=at.LEAD * self.trace_rows,
            trace=CHUNK * self.trace_rows,
            draws=CHUNK * len(system.noise),
            corners=(corners(system) + 1) * self.corner_rows,
            log=1 + CHUNK * self.entries_a_step * self.log_entry_rows,
            end=0,
        )
        return at.Parts._make(accumulate(lengths[:-1], initial=at.HEADER))


variant_of = lru_cache(maxsize=256)(Variant)  # so that its offsets are worked out once


def corners(system: System) -> int:
    """How many breakpoints of a step the piecewise history keeps."""
    if not (system.events and system.lags):
        return 1
    return min(max(thresholds.FEWEST_CORNERS, len(system.events)), thresholds.MOST_CORNERS)


def _history_seen(system: System, past: Past) -> Expr:
    """A state's history as this lag reads it. That stops changing once the lag has passed t = 0."""
    then = Call("min", (Call("sub", (Time(), past.lag)), Num(0.0)))
    return rewrite(system.history[past.index], lambda n: then if isinstance(n, Time) else n)
