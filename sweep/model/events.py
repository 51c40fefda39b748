"""Read [[events]] and [noise]: what moves a state besides its equation."""

from collections.abc import Callable
from dataclasses import replace

from kernels.expr import Call, Expr, is_call
from sweep.model.names import Names
from sweep.model.parser import Formula
from sweep.model.places import Entry
from sweep.model.raw import ONCE, RawEvent, RawStudy, Table, by_name
from sweep.model.study import Event

_Read = Callable[[Entry], Formula]
_FORMS = 'Give every = "T" for fixed times, or when = "v - 30" for a crossing.'
_ABOVE, _BELOW = ("gt", "ge"), ("lt", "le")
_ONE_SIGNED = (*_ABOVE, *_BELOW, "eq", "ne", "heaviside", "abs", "sqrt", "exp", "mod")


def read_events(raw: RawStudy, read: _Read, discrete: bool) -> tuple[Event, ...]:
    if raw.events and discrete:
        raise raw.events[0].place.error(
            "events are for flows. In a map, put the jump in the equation, as in "
            "where(mod(t, T) == 0, (1 - E)*x, x)."
        )
    return tuple(_event(raw, event, read) for event in raw.events)


def read_noise(raw: RawStudy, read: _Read, discrete: bool) -> dict[str, Formula]:
    if raw["noise"] and discrete:
        raise next(iter(raw["noise"].values())).place.error("noise is for flows, not for maps.")
    cure = 'Each key here is a state, as in x = "sigma*x".'
    raw.tables["noise"] = _by_state(raw, raw["noise"], cure)
    return {name: read(entry) for name, entry in raw["noise"].items()}


def _by_state(raw: RawStudy, table: Table, cure: str) -> Table:
    """In the order of the states. `cure` is for a key that is a parameter."""
    if not table.keys() <= raw["equations"].keys():
        table = _respelt(raw, table, cure)
    return {name: table[name] for name in raw["equations"] if name in table}


def _respelt(raw: RawStudy, table: Table, cure: str) -> Table:
    states, parameters = Names(raw["equations"]), Names(raw["parameters"])
    for key, entry in table.items():
        if not states.find(key) and parameters.find(key):
            raise entry.place.error(f"{key!r} is a parameter, not a state. {cure}")
    return by_name(table, lambda key, place: states.require(key, place, "a state"))


def _event(raw: RawStudy, event: RawEvent, read: _Read) -> Event:
    timing = event.timing
    if "when" in timing and len(timing) > 1:
        raise event.place.error(f"this has both `when` and fixed times. {_FORMS}")
    if "when" not in timing and "every" not in timing:
        once = f" {ONCE}" * ("first" in timing)
        raise event.place.error(f"this event does not say when it happens. {_FORMS}{once}")
    if not event.resets:
        raise event.place.error('this event sets nothing. Add set = { x = "(1 - E)*x" }.')
    times = {key: (_crossing if key == "when" else _fixed)(e, read) for key, e in timing.items()}
    cure = "For an event to change it, move it to [equations], with the equation 0."
    resets = {name: read(entry) for name, entry in _by_state(raw, event.resets, cure).items()}
    return Event(resets, **times)


def _fixed(entry: Entry, read: _Read) -> Formula:
    if not (formula := read(entry)).constant:
        raise entry.place.error(
            "a fixed time reads only parameters. If it depends on a state or on t, use `when`."
        )
    return formula


def _crossing(entry: Entry, read: _Read) -> Formula:
    """An inequality stands for the difference that rises through zero as it becomes true."""
    formula = read(entry)
    if formula.constant:
        raise entry.place.error(f"this never changes, so it never rises through zero. {_FORMS}")
    if is_call(tree := formula.tree, *_ABOVE, *_BELOW):
        return replace(formula, tree=Call("sub", tree.args[:: 1 if tree.op in _ABOVE else -1]))
    if _one_signed(tree):
        raise entry.place.error(
            f"this never changes sign, so it never rises through zero. {_FORMS} "
            'For two conditions at once, write "min(v - 30, 5 - u)".'
        )
    return formula


def _one_signed(tree: Expr) -> bool:
    if is_call(tree, "mul", "min", "max"):
        return all(map(_one_signed, tree.args))
    return is_call(tree, *_ONE_SIGNED)
