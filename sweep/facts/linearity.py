"""Whether equations are linear in the states, with coefficients that may depend on time."""

from collections.abc import Callable

from kernels.expr import Call, Expr, Num, Past, State, holds, is_call
from kernels.expr.distributed import GAMMA, MEAN


def is_linear(tree: Expr, vanishes: Callable[[Expr], bool] = lambda _: False) -> bool:
    """Whether an expression is proved to be a weighted sum of states, plus a part that reads none.

    The states may be past ones, if no lag reads a state. A term that `vanishes` plays no part.
    """
    if isinstance(tree, Past):
        return not holds(tree.lag, State, Past)
    if not isinstance(tree, Call):
        return True
    reading = {k for k, arg in enumerate(tree.args) if holds(arg, State, Past)}
    if is_call(tree, "add", "sub", "neg"):
        kept = True
    elif is_call(tree, "mul"):
        kept = len(reading) < 2
    elif is_call(tree, "where"):
        kept = 0 not in reading
    elif is_call(tree, "div", GAMMA, MEAN) or (tree.op == "pow" and tree.args[1] == Num(1.0)):
        kept = reading <= {0}
    else:
        kept = not reading
    return (kept and all(is_linear(tree.args[k], vanishes) for k in reading)) or vanishes(tree)
