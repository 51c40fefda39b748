"""A dynamical system, as the kernels see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from kernels.expr.distributed import GAMMA, MEAN, Chain, Chains, Integrals
from kernels.expr.switches import jumps, switches_in
from kernels.expr.trees import Call, Expr, Num, Param, Past, State, Time, holds, is_call, walk
from kernels.thresholds import PULSE_LATENESS


@dataclass(frozen=True)
class Event:
    """A jump of some states: where `when` rises through zero, or at `first` + k `every`."""

    resets: tuple[tuple[int, Expr], ...]  # each state's new value, from the values before
    when: Expr | None = None
    every: Expr | None = None  # this and the next read parameters
    first: Expr | None = None

    @cached_property
    def switch(self) -> Call:
        """What rises, to zero or more, exactly when this event happens."""
        if self.when is not None:
            return Call("heaviside", (self.when,))
        assert self.every is not None and self.first is not None
        periods = Call("div", (Call("sub", (Time(), self.first)), self.every))
        return Call("floor", (Call("sub", (periods, Num(PULSE_LATENESS))),))


@dataclass(frozen=True)
class System:
    """Equations without names or parameter values: one compilation serves every point."""

    equations: tuple[Expr, ...]
    history: tuple[Expr, ...]  # for t <= 0; reads t and parameters
    initial: tuple[Expr | None, ...]  # a value at t = 0 that differs from the history
    parameters: int  # how many; with noise, the last is the key of the random numbers
    discrete: bool = False  # a map: each equation gives the next value
    section: Expr | None = None  # the states are sampled where this rises through zero
    strobe: Expr | None = None  # or at the multiples of this time; reads parameters
    turns: tuple[float, ...] = ()  # with angles: each state's full turn, or zero
    events: tuple[Event, ...] = ()
    noise: tuple[tuple[int, Expr], ...] = ()  # a state, and what multiplies its own dW (Itô)
    observed: tuple[Expr, ...] = ()  # measured as the states are, and after them
    t0: float = 0.0  # the time at which the clock starts, by which a strobe is shifted
    integrals: int = 0  # in a `stepped` system: so many last states, which are not measured
    chains: tuple[Chain, ...] = ()  # whose stages start from the last parameters before any key

    def __hash__(self) -> int:
        return hash((self.size, self.parameters))  # cheap, since it is looked up at every call

    @cached_property
    def size(self) -> int:
        return len(self.equations)

    @cached_property
    def measured(self) -> int:
        """The number of quantities that are sampled."""
        return self.size - self.integrals + len(self.observed)

    @cached_property
    def pulses(self) -> tuple[Event, ...]:
        """The events at fixed times."""
        return tuple(event for event in self.events if event.when is None)

    @cached_property
    def sectioned(self) -> bool:
        return self.section is not None or self.strobe is not None

    @cached_property
    def smooth_reads(self) -> tuple[Expr, ...]:
        """The expressions whose own jumps and kinks matter inside a step."""
        sought = self.section, *(event.when for event in self.events)
        return *self.equations, *self.observed, *(tree for tree in sought if tree is not None)

    @cached_property
    def reads(self) -> tuple[Expr, ...]:
        """The expressions that are evaluated during a run."""
        kicks = *self.noise, *(pair for event in self.events for pair in event.resets)
        return *self.smooth_reads, *(tree for _, tree in kicks)

    @cached_property
    def lags(self) -> tuple[Expr, ...]:
        """The distinct lags. One that reads a past value comes after that value's own lag."""
        nodes = walk(*self.stepped.reads)
        return tuple(dict.fromkeys(node.lag for node in nodes if isinstance(node, Past)))

    @cached_property
    def constant_lags(self) -> bool:
        return not any(holds(lag, Time, State, Past) for lag in self.lags)

    @cached_property
    def dynamics(self) -> tuple[Expr, ...]:
        """The expressions that decide the solution."""
        trees = [*self.equations, *(tree for _, tree in self.noise)]
        for event in self.events:
            trees += [event.switch, *(tree for _, tree in event.resets)]
        return tuple(trees)

    @cached_property
    def forced(self) -> bool:
        """Whether any of those depends on time itself."""
        return any(holds(tree, Time) for tree in self.dynamics)

    @cached_property
    def switching(self) -> bool:
        """Whether a flow's equations, or a history that they read, have switches to locate."""
        pasts = {node.index for node in walk(*self.stepped.reads) if isinstance(node, Past)}
        histories = (self.history[index] for index in pasts if index < self.size)
        trees = *self.equations, *self.observed, *histories
        return not self.discrete and not self.noise and bool(switches_in(*trees))

    @cached_property
    def jumping(self) -> bool:
        """Whether an equation can jump, so that its state can turn at a corner."""
        return any(map(jumps, walk(*self.equations)))

    @cached_property
    def tabulated(self) -> bool:
        """Whether an equation reads a formula's table, whose knots are kinks inside the steps."""
        return any(is_call(node, "knot") for node in walk(*self.equations))

    def rewritten(self, change: Callable[[Expr], Expr]) -> "System":
        """With `change` applied to each whole expression that is evaluated during a run."""

        def pairs(given: tuple[tuple[int, Expr], ...]) -> tuple[tuple[int, Expr], ...]:
            return tuple((index, change(tree)) for index, tree in given)

        return replace(
            self,
            equations=tuple(map(change, self.equations)),
            section=self.section and change(self.section),
            events=tuple(
                replace(event, resets=pairs(event.resets), when=event.when and change(event.when))
                for event in self.events
            ),
            noise=pairs(self.noise),
            observed=tuple(map(change, self.observed)),
        )

    def chained(self) -> "System":
        """With each `past_gamma` as further states. Nothing else takes a system that has one.

        A stage that weighs a varying history starts from a further parameter, which the caller can
        compute to any accuracy. Only a stage whose own past is read needs a history in full.
        """
        system = self._extended(GAMMA, lower := Chains(self.history))
        if not lower.varying:
            return system
        means = (node for node in walk(*system.reads) if is_call(node, MEAN))
        pasts = {node.index for node in walk(*means) if isinstance(node, State)}
        history, count, chains = list(system.history), system.parameters, []
        for chain in lower.varying:
            if pasts.isdisjoint(stages := range(chain.first, chain.first + chain.shape)):
                chains.append(chain)
                for stage in stages:
                    history[stage], count = Param(count - bool(self.noise)), count + 1
        return replace(system, history=tuple(history), parameters=count, chains=tuple(chains))

    @cached_property
    def stepped(self) -> "System":
        """As a stepper takes it: with each `past_mean` in terms of a further state."""
        system = self._extended(MEAN, Integrals(self.history))
        return self if system is self else replace(system, integrals=system.size - self.size)

    def _extended(self, op: str, lower: Chains | Integrals) -> "System":
        if not any(is_call(node, op) for node in walk(*self.reads)):
            return self
        system, added = self.rewritten(lower), len(lower.equations)
        return replace(
            system,
            equations=(*system.equations, *lower.equations),
            history=tuple(lower.history),
            initial=(*self.initial, *[None] * added),
            turns=self.turns and (*self.turns, *[0.0] * added),
        )
