"""Put a raw study together from the declarations of an `.ode` file."""

import re
from dataclasses import replace
from pathlib import Path

from sweep.model import limits
from sweep.model.names import Names, declared, plain
from sweep.model.parser import FUNCTIONS
from sweep.model.places import Entry, Place, printable
from sweep.model.raw import RawStudy
from sweep.model.xppaut import events
from sweep.model.xppaut.folds import fold
from sweep.model.xppaut.formulas import RESERVED, Translator
from sweep.model.xppaut.options import Options
from sweep.model.xppaut.pieces import ZERO, Piece, call, joined, negated, number
from sweep.model.xppaut.starts import read_starts, write_starts
from sweep.model.xppaut.statements import Statement, statements

_NAMED = ("flow", "map", "fixed", "derived", "parameter", "function", "table", "special", "wiener")
_NOISELESS = "cg582"  # cvode, gear, 5dp, 83dp and 2rb
_MOST_LISTED = 8  # in one note


def read_ode(text: str, file: str) -> RawStudy:
    found = list(statements(text, file))
    options, names = Options(s for s in found if s.kind == "option"), _declarations(found)
    is_map = options.method == "d" or any(s.kind == "map" for s in found)
    if is_map and (other := next((s for s in found if s.kind in ("global", "wiener")), None)):
        raise other.place.error(f"{other.kind} is for differential equations, and this is a map.")
    flags = events.read_globals(found, names)
    targets = {assignment.name for flag in flags for assignment in flag.assignments}
    time, backwards = Piece("t", options.start(is_map), frozenset("t")), options.backwards(is_map)
    translator = Translator(
        names,
        moved={name for name in targets if names[name].kind == "parameter"},
        time=negated(time) if backwards else time,
        folder=Path(file).parent,
    )
    starts = read_starts(found, translator)
    flags = events.set_starts(flags, translator)

    raw = RawStudy(file, ignores_case=True)
    raw.top["kind"] = Entry("map" if is_map else "flow", Place(file))
    raw.top["t0"] = Entry(time.value, Place(file))
    _equations(translator, options, backwards, raw)
    raw["angles"].update(options.angles(Names(raw["equations"], ignore_case=True)))
    flags = events.joined(flags, translator)
    raw.events = [e for flag in flags if (e := events.event(flag, translator, raw["angles"]))]
    named = set(raw["definitions"])
    noisy = _auxiliaries(found, translator, raw)
    outputs = [name for name in raw["definitions"] if name not in named]
    translator.check_unused()
    write_starts(starts, translator, raw)
    for name, table in translator.tables.items():
        if table.stored and name in translator.looked_up:
            raw["tables"][name] = Entry(table.stored.data(), table.statement.place)
    _parameters(translator, raw)
    if raw["angles"] and not is_map:  # A map is always evaluated within one turn.
        fold(raw, outputs)
    raw["run"].update(options.run(is_map, translator.names, raw["angles"]))
    _range(options, translator, raw)

    if backwards:
        _backwards(options.given["dt"].place, translator, raw)
    if translator.delayed and options.number("delay", 0) <= 0:
        Place(file).warn(
            "without @ delay=..., XPPAUT takes every delay as zero. Here they count as written."
        )
    for place, message in translator.warnings:
        place.warn(message)
    _note_passed_over([*(s for s in found if s.kind == "ignored"), *options.unknown, *noisy], file)
    return raw


def _declarations(found: list[Statement]) -> dict[str, Statement]:
    """What formulas may call by name, each under the spelling of its declaration."""
    result: dict[str, Statement] = {}
    lines: dict[str, int | None] = {}
    for statement in found:
        if statement.kind not in _NAMED:
            continue
        name, place = declared(statement.name, statement.place), statement.place
        key = name.lower()
        if key == "t" or (key in RESERVED and statement.kind != "parameter"):
            raise place.error(f"the name {name!r} is reserved. Choose another.")
        if key in lines:
            raise place.error(
                f"{name!r} is already declared on line {lines[key]}; case is ignored."
            )
        result[name], lines[key] = replace(statement, name=name), place.line
        if len(result) > limits.NAMES:
            raise place.error(f"this is name {len(result):,}; the limit is {limits.NAMES:,}.")
    return result


def _equations(translator: Translator, options: Options, backwards: bool, raw: RawStudy) -> None:
    """With the definitions and the noise. A parameter that an event sets is a state at rest."""
    for name in translator.of_kind("fixed", "derived"):
        if not (
            piece := translator.quantity(name)
        ).noise:  # else it is written out where it is read
            raw["definitions"][name] = Entry(piece.text, translator.declared[name].place)
    driven: dict[str, str] = {}
    for name in translator.states:
        line = translator.declared[name]
        piece = ZERO if line.kind == "parameter" else translator.translate(line)
        raw["equations"][name] = Entry((ZERO - piece if backwards else piece).text, line.place)
        for noise in piece.noise:
            if driven.setdefault(noise, name) != name:
                raise line.place.error(
                    f"the wiener noise {noise} drives both {driven[noise]} and {name}, but here "
                    "each state has a noise of its own. If they are independent, declare two."
                )
        if not piece.noise:
            continue
        factor = _together(list(piece.noise.values()))
        raw["noise"][name] = Entry(factor.text, line.place)
        if options.method in _NOISELESS:
            options.given["meth"].place.warn(
                "XPPAUT leaves wiener noise out under this method. Here the noise counts."
            )
        elif name in factor.reads and options.method != "e":
            line.place.warn(
                f"this noise depends on {name}, and is read in Ito's sense, as XPPAUT does with "
                "@ meth=euler. Its Runge-Kutta methods give Stratonovich's, with another drift."
            )
    if not translator.of_kind("flow", "map"):
        raise Place(raw.file).error("there are no equations. Write one as x'=... or dx/dt=...")


def _together(factors: list[Piece]) -> Piece:
    """Independent white noises add up to one, whose variance is the sum of theirs."""
    if len(factors) == 1:
        return factors[0]
    return call("sqrt", sum((joined(factor, "^", number(2)) for factor in factors), ZERO))


def _parameters(translator: Translator, raw: RawStudy) -> None:
    for name in translator.of_kind("parameter"):
        line = translator.declared[name]
        if name in translator.frozen:
            raw["definitions"][name] = Entry(line.text, line.place)
            line.place.warn(f"{name} sets an index or a count, so only the file can change it.")
        elif name not in translator.states:
            raw["parameters"][name] = Entry(float(line.text), line.place)


def _auxiliaries(found: list[Statement], translator: Translator, raw: RawStudy) -> list[Statement]:
    """Make each aux quantity a definition, which can be observed. Returns those that hold noise."""
    taken = {"t", "pi", *FUNCTIONS, *RESERVED}
    taken |= {name.lower() for name in translator.of_kind("parameter", "fixed", "derived")}
    taken |= {name.lower() for name, table in translator.tables.items() if table.stored}
    taken |= {name.lower() for name in translator.states}
    noisy = []
    for count, statement in enumerate((s for s in found if s.kind == "aux"), 1):
        piece = translator.translate(statement)
        name = re.sub(r"\W", "_", plain(statement.name))
        if piece.noise:
            noisy.append(statement)
        elif name.lower() != piece.text.lower():
            while name.lower() in taken or not name.isidentifier():
                name = f"aux{count}_{name}" if name.isascii() else f"aux{count}"
            taken.add(name.lower())
            raw["definitions"][declared(name, statement.place)] = Entry(piece.text, statement.place)
    return noisy


def _range(options: Options, translator: Translator, raw: RawStudy) -> None:
    if (found := options.axis()) is None:
        return
    name, axis = translator.names.find(found[0]) or found[0], found[1]
    carried = options.given.get("rangeoldic")
    if carried and carried.value[0].lower() == "n":
        if name in raw["equations"]:
            carried.place.warn("a range over a variable starts each point afresh here.")
        else:
            raw["run"]["follow"] = Entry(name, carried.place)
            carried.place.warn(
                f"the state is carried along {name} upwards from its lowest value, and then back "
                "down. XPPAUT goes one way, from rangelow."
            )
    if name in translator.delayed:  # XPPAUT varies the start, and leaves the history
        state, taken = name, raw.settable()
        while taken.find(name) or name in raw["definitions"]:
            name += "_0"
        raw["parameters"][name] = Entry(translator.starts[state].value, axis.place)
        raw["initial"][state] = Entry(name, axis.place)
    raw["grid"][name] = axis


def _backwards(place: Place, translator: Translator, raw: RawStudy) -> None:
    if translator.delayed or raw["noise"]:
        raise place.error("a negative dt runs time backwards, which delays and noise do not allow.")
    place.warn("this runs backwards. Time rises here, so t is the negative of XPPAUT's t.")


def _note_passed_over(lines: list[Statement], file: str) -> None:
    first: dict[str, int | None] = {}
    for line in sorted(lines, key=lambda line: line.place.line or 0):
        keyword = {"option": "@ ", "aux": "the noisy aux "}.get(line.kind, "")
        first.setdefault(keyword + printable(line.name[:20]), line.place.line)
    if listed := [f"{what} (line {number})" for what, number in first.items()]:
        shown = ", ".join(listed[:_MOST_LISTED]) + ", ..." * (len(listed) > _MOST_LISTED)
        Place(file).warn(f"passed over, since the solution does not depend on them: {shown}.")
