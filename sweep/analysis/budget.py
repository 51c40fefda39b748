"""A bound on the work of one analysis, so that none can hang."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

# The work that an analysis of equilibria gets. An overlay gets less, as a figure has many panels.
FULL_BUDGET = 120.0
OVERLAY_BUDGET = FULL_BUDGET / 10
SIDE_BUDGET = 1.0  # for a side question, on which no verdict depends
LEAST_BUDGET = SIDE_BUDGET / 2  # with less left, no further branch of cycles is begun
MOST_BRANCHES = 64  # periodic equations and chaotic ranges hold no end of them
MOST_NOTES = 4  # of one kind; more would bury the report


class Exhausted(Exception):
    """The allowance is spent. Whoever catches this keeps what is done and says what is not."""


@dataclass
class Meter:
    """The share of its allowance that the latest analysis has used, which the command shows."""

    allowed: float = FULL_BUDGET
    used: float = 0.0


METER = Meter()


@dataclass
class Budget:
    """What is left to spend, and the caveats gathered on the way.

    A unit is roughly a second, but work is counted and never timed, so that the same request gives
    the same answer on every machine.
    """

    left: float
    notes: list[str] = field(default_factory=list)

    def metered(self) -> "Budget":
        """Make this the whole against which progress is shown."""
        METER.allowed, METER.used = self.left, 0.0
        return self

    def spend(self, units: float) -> None:
        """Pay before the work is done. What cannot be paid for costs nothing."""
        if units > self.left:
            raise Exhausted
        self.left -= units
        METER.used += units / METER.allowed

    @contextmanager
    def limited(self, share: float) -> Iterator[None]:
        """Hold back all but this share of what is left, until the block ends."""
        held = (1 - share) * self.left if share < 1 else 0.0
        self.left -= held
        try:
            yield
        finally:
            self.left += held

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    # What each kind of work costs: an overhead, and terms for its size.

    def pay_for_comparisons(self, branches: int) -> None:
        self.spend(1e-4 * (1 + branches))

    def pay_for_evaluations(self, count: int, derivatives: int) -> None:
        self.spend(count * (1e-4 + 1e-6 * derivatives))

    def pay_for_polishing(self, roots: int, operations: float) -> None:
        """`operations` are those of one solution with Δ."""
        self.spend(3e-4 + 2e-9 * roots * operations)

    def pay_for_products(self, count: int, order: int) -> None:
        self.spend(count * (1e-4 + 1e-10 * order**3))

    def pay_for_arnoldi(self, order: int, size: int, complex_numbers: bool) -> None:
        self.spend((1 + 3 * complex_numbers) * (1e-9 * order * size**2 + 2e-9 * size**3))

    def pay_for_eigenvalues(self, order: int) -> None:
        self.spend(1e-4 + 3e-7 * order**2 + 6e-10 * order**3)

    def pay_for_bands(self, bands: int, order: int, radians: float) -> None:
        """Count each band but the first as four real matrices, since it has a complex one."""
        matrices = (4 * bands - 3) * (5e-4 + 3e-7 * order**2 + 6e-10 * order**3)
        self.spend(matrices + 1e-6 * radians * bands)

    def pay_for_collocation(self, entries: int) -> None:
        self.spend(5e-4 + 5e-8 * entries)

    def pay_for_factors(self, entries: int, order: int) -> None:
        self.spend(1e-4 + 3e-8 * entries + 1e-10 * entries**2 / order)

    def pay_for_monodromy(self, order: int, intervals: int, block: int) -> None:
        self.spend(intervals * (3e-5 + 3e-9 * order * (order + 4 * block) + 1e-10 * block**3))
        self.pay_for_eigenvalues(order)
