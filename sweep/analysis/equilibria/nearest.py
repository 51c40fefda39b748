"""The search for the one equilibrium that is nearest to the history."""

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.equilibria.search import Found, Search
from sweep.analysis.options import MANY_STATES


class NearestSearch(Search):
    """Keeps, at each row of parameters, the equilibrium whose distance from the history is least.

    A model with many states cannot be covered with starts. It gets the history, the history with
    each family at its mean, and zero; and random ones only where those lead nowhere.
    """

    nearest = True

    def find(self, cases: Floats, starts: int, near: Floats | None = None) -> Found:
        even = self.history.copy()
        for members in self.field.model.families.values():
            even[list(members)] = even[list(members)].mean()
        guesses = np.unique([self.history, even, 0 * even], axis=0)
        guesses = np.clip(self.wrapped(guesses), self.low, self.high)
        parts = []
        for k, case in enumerate(cases):
            found = [self.refine(guesses, np.tile(case, (len(guesses), 1)))]
            if self.field.size <= MANY_STATES or not len(found[0].states):
                found.append(super().find(case[None], starts, near))
            states, _, degenerate = map(np.concatenate, zip(*found, strict=True))
            best = np.argsort(self.distance(states), kind="stable")[:1]
            parts.append((states[best], np.full(len(best), k), degenerate[best]))
        return Found(*map(np.concatenate, zip(*parts, strict=True)))
