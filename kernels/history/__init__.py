"""Histories: how the past is kept in the ring buffer, and read from it.

A history asks of a method only its nodes and its dense output.
"""

from typing import Any, Protocol

from kernels.history.constant import ConstantLags, MapLags
from kernels.history.general import GeneralLags
from kernels.history.piecewise import PiecewiseLags
from kernels.model import Frame, TracedModel
from kernels.tracing import Pointer, Vec
from kernels.variant import Lookup


class History(Protocol):
    """`head` is the ring's slot for the step being taken."""

    rows: int  # that each copy of the solution has in a slot
    integrals: dict[int, int]  # those of them that hold an integral's value, and its state

    def taps(self, work: Pointer) -> Vec:
        """The numbers that say where the past lies. They are read once for each chunk."""

    def start(self, frame: Frame, taps: Vec, head: int) -> tuple[Vec, Vec]:
        """Fill the slots before `head`. Gives the states and the outputs of `slope` at t = 0."""

    def recall(self, frame: Frame, taps: Vec, head: int, clock: Vec, u: Vec) -> Any:
        """The `past` of the step that starts from here."""

    def past_at(self, past: Any, node: float) -> Any:
        """What `slope` needs of a step's `past` at this node."""

    def remember(self, frame: Frame, taps: Vec, head: int, u0: Vec, u1: Vec, slopes: Any) -> None:
        """Keep the step that has been taken."""


def history_for(model: TracedModel) -> History:
    kinds: dict[Lookup, Any] = {
        Lookup.GENERAL: GeneralLags,
        Lookup.PIECEWISE: PiecewiseLags,
        Lookup.MAP: MapLags,
    }
    history: History = kinds.get(model.variant.lookup, ConstantLags)(model)
    return history
