"""Looking up a table, whose numbers are constants in the kernel's own object file."""

from kernels.expr.tabulated import Tabulated
from kernels.simd.lanes import greater, lesser, whole
from kernels.tracing import Vec, memory


def tabulated(table: Tabulated, position: Vec, piece: Vec) -> Vec:
    """`Tabulated.value`, for lanes."""
    numbers, share = memory.table(table.coefficients), position - piece
    column, total = whole(lesser(greater(piece, 0.0), float(table.last))), 0.0 * share
    for power in reversed(range(len(table.coefficients))):
        total = total * share + (numbers + power * (table.last + 1)).gather(column)
    return total
