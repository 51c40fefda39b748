"""A model with [space], as the analysis sees it: the equations of one cell, and their diffusion."""

from dataclasses import replace

from kernels.expr import Call, Expr, Num
from sweep.facts.conservation import conserved
from sweep.model.parser import Formula
from sweep.model.study import Model

INEXACT_LEVEL = (
    "The level of a conserved quantity is that of the history's mean over space. That is exact "
    "only if what is in transit during the delay is linear in the states."
)


def uniform(model: Model) -> Model:
    """Return the model whose equilibria are sought. One cell keeps its `_space`, for the modes."""
    if not model._space:
        return model
    assert model._uniform, "the request is refused if the cells differ"
    return replace(model._uniform, _space=model._space)


def on_mean_level(model: Model) -> tuple[Model, bool]:
    """Return the `uniform` model, and whether the level that its history sets may be inexact.

    Diffusion conserves the total of what each cell conserves, so the history's mean sets the level.
    """
    cell = uniform(model)
    if not model._space:
        return cell, False
    laws = conserved([f.tree for f in cell.equations.values()], list(cell.parameters.values()))
    if not laws:
        return cell, False
    starts = {**model.history, **model.initial}
    history, initial = (
        {
            name: Formula("", _mean([table[model.states[k]].tree for k in places]))
            for name, places in model.families.items()
        }
        for table in (model.history, starts)
    )
    uneven = any(history[name].tree != past.tree for name, past in cell.history.items())
    inexact = uneven and any(law.integral for law in laws)
    return replace(cell, history=history, initial=initial), inexact


def _mean(trees: list[Expr]) -> Expr:
    def total(part: list[Expr]) -> Expr:
        half = len(part) // 2
        return Call("add", (total(part[:half]), total(part[half:]))) if half else part[0]

    return trees[0] if len(set(trees)) == 1 else Call("div", (total(trees), Num(len(trees))))
