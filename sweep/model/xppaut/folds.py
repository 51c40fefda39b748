"""XPPAUT's `fold`. Its formulas see a folded variable within one turn, from zero on.

An angle here keeps its whole turns. So a formula is given the folded value, unless it is proved to
be the same with every turn, whatever the parameters are.
"""

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Call, Expr, State, walk
from sweep.facts.forcing import is_whole
from sweep.facts.phases import Variable, vanishes
from sweep.model.formulas import Formulas
from sweep.model.names import Names
from sweep.model.places import Entry
from sweep.model.raw import DECLARING, RawStudy, Table
from sweep.model.tokens import tokenize


def fold(raw: RawStudy, outputs: list[str]) -> None:
    """Rewrite the equations, noise and resets, and the definitions that they or `outputs` need."""
    formulas, unknown = Formulas(raw), np.full((len(raw["parameters"]), 1), np.nan)
    tables = [raw["equations"], raw["noise"], *(event.resets for event in raw.events)]
    roots = [(table, key) for table in tables for key in table]
    roots += [(raw["definitions"], key) for key in outputs]
    trees = [formulas.read(table[key]).tree for table, key in roots]
    for name, turn in raw["angles"].items():
        state, folded = State(list(raw["equations"]).index(name)), _new_name(raw, name)
        waiting = []
        for (table, key), tree in zip(roots, trees, strict=True):
            kick = key == name and any(table is event.resets for event in raw.events)
            forms = tree, *[Call("sub", (tree, state))] * kick
            if not any(_repeats(form, state, turn.value, unknown) for form in forms):
                waiting.append((table, key))
        if not waiting:
            continue
        seen: set[str] = set()
        while waiting:
            for word in _rename(*waiting.pop(), name, folded) & formulas.scope.definitions - seen:
                seen.add(word)
                if not _repeats(formulas.scope.trees[word], state, turn.value, unknown):
                    waiting.append((raw["definitions"], word))
        raw["definitions"][folded] = Entry(f"mod({name}, {turn.value!r})", turn.place)


def _new_name(raw: RawStudy, angle: str) -> str:
    taken = Names((name for table in DECLARING for name in raw[table]), ignore_case=True)
    name = f"{angle}_folded"
    while taken.find(name):
        name += "_"
    return name


def _repeats(tree: Expr, state: State, turn: float, parameters: Floats) -> bool:
    angle = Variable(state)
    return (
        bool(vanishes(angle.rate(tree), parameters)[0])
        and all(angle.regular(node, parameters)[0] for node in walk(tree))
        and all(is_whole(turn / each.periods(parameters))[0] for each in angle.oscillators([tree]))
    )


def _rename(table: Table, key: str, old: str, new: str) -> set[str]:
    """Replace a name in one formula. Gives all the words that it had."""
    text, place = table[key].value, table[key].place
    tokens = tokenize(text, place)
    for token in reversed(tokens):
        if token.text == old:
            text = text[: token.start] + new + text[token.end :]
    table[key] = Entry(text, place)
    return {token.text for token in tokens}
