"""A model as the kernels receive it: expression trees, and what they mean in NumPy and SymPy."""

from kernels.expr.operations import OPERATIONS, Evaluator, evaluate
from kernels.expr.system import Event, System
from kernels.expr.trees import (
    Call,
    Expr,
    Num,
    Param,
    Past,
    Shared,
    State,
    Time,
    holds,
    is_call,
    rewrite,
    walk,
)

__all__ = [
    "OPERATIONS",
    "Call",
    "Evaluator",
    "Event",
    "Expr",
    "Num",
    "Param",
    "Past",
    "Shared",
    "State",
    "System",
    "Time",
    "evaluate",
    "holds",
    "is_call",
    "rewrite",
    "walk",
]
