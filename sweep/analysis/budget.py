"""A bound on the work of one analysis, so that none can hang."""

from dataclasses import dataclass, field


class Exhausted(Exception):
    """The allowance is spent. Whoever catches this keeps what is done and says what is not."""


@dataclass
class Budget:
    """What is left to spend, and the caveats gathered on the way.

    A unit is roughly a second, but work is counted and never timed, so that the same request gives
    the same answer on every machine.
    """

    left: float
    notes: list[str] = field(default_factory=list)

    def spend(self, units: float) -> None:
        """Pay before the work is done. What cannot be paid for costs nothing."""
        if units > self.left:
            raise Exhausted
        self.left -= units

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
