"""Reading events, noise, distributed delays and observed definitions."""

import numpy as np
import pytest
import sympy

from kernels.expr import evaluate
from sweep import SweepWarning
from sweep.cli import main
from sweep.model import complete, differences, from_toml, load, to_toml
from tests.model.helpers import flow, refusal, saved

MODEL = """\
nonnegative = true
[parameters]
T = 2
E = 0.3
[history]
x = 0.5
[run]
transient = 10
sample = 10
[equations]
x = "{}"
"""
PLAIN = "x*(T - E*x)"
EVENT, SET = "[[events]]\n", "\nset = { x = 0 }"  # the event begins on line 12

# What follows the model, then the place and the cause that the message must give.
BAD_TABLES = [
    (EVENT + SET, "line 12, event 1", "does not say when"),
    (EVENT + "first = 1" + SET, "line 12, event 1", 'when = "t - 100"'),
    (EVENT + "every = 1", "line 12, event 1", "sets nothing"),
    (EVENT + 'every = 1\nwhen = "x - 1"' + SET, "line 12, event 1", "both"),
    ("[events]\nevery = 1" + SET, "line 12", "double brackets"),
    ("[[event]]\nevery = 1" + SET, "line 12", "Did you mean 'events'?"),
    (EVENT + "evry = 1" + SET, "line 13, event 1, evry", "Did you mean 'every'?"),
    (EVENT + "at = 1" + SET, "line 13, event 1, at", "a single time"),
    (EVENT + "direction = -1" + SET, "line 13, event 1, direction", "For a fall"),
    (EVENT + "every = 1\nx = 0", "line 14, event 1, x", "go in set"),
    (EVENT + "t0 = 1", "line 13, event 1, t0", "top of the file"),
    (EVENT + 'every = "T - 2"' + SET, "event 1, every", "0 at T = 2. A period must be positive"),
    (EVENT + "every = 1e-9" + SET, "event 1, every", "10,000,000"),
    (EVENT + 'every = "x"' + SET, "line 13, event 1, every", "only parameters"),
    (EVENT + "every = [1, 2]" + SET, "line 13, event 1, every", "not a list"),
    (EVENT + "every = 1\nfirst = -1" + SET, "event 1, first", "before the start"),
    (EVENT + 'when = "T"' + SET, "line 13, event 1, when", "never changes"),
    (EVENT + 'when = "x == 1"' + SET, "line 13, event 1, when", "never changes sign"),
    (EVENT + 'when = "mod(t, T)"' + SET, "line 13, event 1, when", 'every = "T"'),
    (EVENT + 'when = "1 < x < 2"' + SET, "line 13, event 1, when", "min("),
    (EVENT + 'when = "x > 1 and t > 2"' + SET, "line 13, event 1, when", "min("),
    (EVENT + 'every = 1\nset = "x = 0"', "line 14, event 1, set", "write set = {"),
    (EVENT + "every = 1\nset = { x = (1 - E)*x }", "line 14", "in quotes"),
    (EVENT + "every = 1\nset = {\nx = 0\n}", "line 14", "on one line"),
    (EVENT + "every = 1\nset = { z = 0 }", "line 14, event 1, set z", "not a state"),
    (EVENT + "every = 1\nset = { E = 0 }", "line 14, event 1, set E", "the equation 0"),
    (EVENT + "every = 1\nset = { x = -1 }", "event 1, set x", "cannot be negative"),
    (EVENT + 'every = 1\nset = { x = "1/(T - 2)" }', "event 1, set x", "inf at T = 2"),
    (EVENT + 'every = 1\nset = { x = "x(t + T)" }', "event 1, set x", "delay is negative"),
    (
        f'{EVENT}every = 1{SET}\n{EVENT}every = 2\nset.x = "q"',
        "line 17, event 2, set x",
        "unknown name 'q'",
    ),
    ("[noise]\nz = 1", "line 13, [noise] z", "not a state"),
    ("[noise]\nE = 1", "line 13, [noise] E", "Each key here is a state"),
    ('[noise]\nx = "E*x*dW"', "line 13, [noise] x", "adds sigma*x dW"),
    ('[noise]\nx = "sqrt(E - 1)"', "[noise] x", "nan at E = 0.3"),
    ("[[noise]]\nx = 1", "line 12", "must be a table"),
    ("[noise]\nx = 1\n[grid]\nseed = [1, 2]", "line 15, [grid] seed", "--paths N"),
    ('[definitions]\nq = "E*x"\n[grid]\nq = [1, 2]', "line 15, [grid] q", "to [parameters]"),
]
BAD_TERMS = {
    "past_mean(x, T)": "takes 3 arguments, not 2: past_mean(expr, near, far)",
    "past_mean(x, T, 1)": "far - near is -1 at T = 2",
    "past_mean(x, -T, 1)": "near lag of past_mean is -2",
    "past_mean(x, 0, 1/(T - 2))": "far lag of past_mean is inf",
    "past_mean(x, 0, -x)": "a delay is negative",
    "past_mean(x, t - T, t)": "lags, not times",
    "past_mean(0, T, x)": "what is averaged comes first",
    "past_mean(past_mean(past_mean(x, 0, 1), 0, 1), 0, 1)": "nested 2 deep",
    "x(t - past_mean(x, 0, 1))": "length of another delay",
    "past_gamma(x, T, 2.5)": "whole number from 1 to 100, not 2.5",
    "past_gamma(x, T, 0)": "not 0",
    "past_gamma(x, -T, 2)": "mean of past_gamma is -2",
    "past_gamma(x, x, 2)": "only parameters",
    " + ".join(f"past_gamma(x, {mean}, 100)" for mean in range(21)): "limit is 2,048",
    "past_gama(x, T, 2)": "Did you mean 'past_gamma'?",
    "randn()": "under [noise]",
}


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [(MODEL.format(PLAIN) + tables, *told) for tables, *told in BAD_TABLES]
    + [(MODEL.format(f"{PLAIN} + {term}"), "[equations] x", c) for term, c in BAD_TERMS.items()],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_malformed_exits_2_with_its_place_and_cause(text, place, cause, tmp_path, capsys):
    assert main(["run", str(saved(tmp_path, text)), "-o", str(tmp_path / "r.h5")]) == 2
    where, _, why = capsys.readouterr().err.removeprefix("error: ").partition(": ")
    assert where.endswith(place)
    assert cause in why


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        ({"events": [{"every": 1, "set": {"x": 0}}]}, "event 1: events are for flows"),
        ({"noise": {"x": 1}}, "[noise] x: noise is for flows"),
        ({"equations": {"x": "past_mean(x, 0, 2)"}}, "[equations] x: past_mean is for flows"),
        ({"t0": 0.5}, "t0: a map counts whole iterations"),
    ],
)
def test_a_map_refuses_what_is_for_flows(addition, cause):
    assert cause in refusal(load, flow("x/2") | {"kind": "map"} | addition)


def test_settings_that_do_not_apply_are_refused():
    assert "[noise], and this has none" in refusal(load, flow("-x"), seed=1)
    assert "[noise], and this has none" in refusal(load, flow("-x"), paths=1)
    noisy = flow("-x") | {"noise": {"x": 1}}
    assert "takes no section" in refusal(load, noisy, section="x")
    assert "the limit is" in refusal(load, noisy, seed=2**53 + 1)
    assert "under [definitions]" in refusal(load, noisy, observe="2*x")
    assert "cannot be swept" in refusal(load, flow("past_gamma(x, 1, p)", p=2), grid={"p": [1, 2]})


@pytest.mark.parametrize(("text", "rises"), [("x > 2", 1), ("2 <= x", 1), ("x < 2", -1)])
def test_an_inequality_rises_through_zero_as_it_becomes_true(text, rises):
    (event,) = load(flow("1") | {"events": [{"when": text, "set": {"x": 0}}]}).system.events
    assert evaluate(event.when, [], [np.array([1.5, 2, 3])]).tolist() == [-rises / 2, 0, rises]


def test_slips_in_events_and_noise_get_their_warning():
    for addition in (
        {"noise": {"x": "x^1/2"}},
        {"events": [{"every": 1, "set": {"x": "x^1/2"}}]},
    ):
        with pytest.warns(SweepWarning, match="For a root"):
            load(flow("-x") | addition)


EVERYTHING = {
    "t0": -1,
    "equations": {"x": "past_mean(x, 0, w) - past_gamma(x, τ, 3)", "ξ": "-loss"},
    "definitions": {"loss": "x*ξ"},
    "noise": {"ξ": "s*ξ"},
    "events": [
        {"every": "T", "first": 0, "set": {"x": "x/2", "ξ": 1}},
        {"when": "x > 2", "set": {"x": 0}},
    ],
    "parameters": {"w": 1, "τ": 2, "s": 0.1, "T": 3},
    "history": {"x": 1, "ξ": 1},
    "run": {"seed": 5, "paths": 3, "observe": ["loss"], "transient": 10, "sample": 10},
}


def test_printed_toml_reads_back(tmp_path, capsys):
    study = load(EVERYTHING, grid={"T": [1, 2]})
    assert from_toml(to_toml(study)) == study
    assert main(["models", str(saved(tmp_path, to_toml(study)))]) == 0
    assert load(saved(tmp_path, capsys.readouterr().out, "printed.toml")) == study
    assert study.quantities == ("x", "ξ", "loss")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axis", ["T", "w", "τ", "s"])
def test_a_period_a_bound_and_a_strength_are_axes_of_one_kernel(axis):
    study = complete(load(EVERYTHING, grid={axis: [0.5, 4]}))
    assert [axis.name for axis in study.grid] == [axis, "path"]
    row = list(study.model.parameters).index(axis)
    assert study.values(np.arange(6))[row].tolist() == [0.5] * 3 + [4] * 3
    assert study.system == load(EVERYTHING).system


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"noise": {"ξ": "s"}}, "noise of ξ: s*ξ against s"),
        ({"events": EVERYTHING["events"][:1]}, "event 2, when: x > 2 against none"),
        ({"t0": 0}, "t0: -1 against 0"),
        ({"run": EVERYTHING["run"] | {"seed": 6}}, "seed: 5 against 6"),
        ({"definitions": {"loss": "x"}}, "observe: loss in both, but with other definitions"),
    ],
)
def test_each_addition_counts_in_what_a_study_is(change, named):
    assert named in differences(load(EVERYTHING), load(EVERYTHING | change))


def test_a_points_random_numbers_depend_on_its_own_values_alone():
    def keys(**options):
        study = load(EVERYTHING, **options)
        return study.values(np.arange(study.size))[-1].reshape(study.shape)

    wide = keys(grid={"s": [0.1, 0.2], "T": [1, 3]}, paths=5)
    assert len(np.unique([wide, keys(grid={"s": [0.1, 0.2], "T": [1, 3]}, paths=5, seed=6)])) == 40
    assert (keys(set={"s": 0.2}, observe=[]) == wide[1, 1, :3]).all()


def test_a_file_inherits_events_unless_it_has_its_own():
    assert load({"model": EVERYTHING}).model.events == load(EVERYTHING).model.events
    child = load({"model": EVERYTHING, "events": [{"every": "2*T", "set": {"x": 1}}]})
    assert [event.every.text for event in child.model.events] == ["2*T"]


NEW_WORDS = ["past_mean", "past_gamma", "path", "paths", "seed", "observe", "noise", "events", "t0"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("word", [*NEW_WORDS, "every", "variance", "dW"])
def test_a_model_that_has_one_of_the_new_words_as_a_name_keeps_its_meaning(word):
    as_parameter = load(flow(f"-{word}*x", **{word: 1}), grid={word: [2, 3]})
    assert as_parameter.system == load(flow("-a*x", a=1)).system
    assert as_parameter.values(np.arange(2))[0].tolist() == [2, 3]
    delayed = load(flow("-x(t - 1)")).system
    as_state = load({"equations": {word: f"-{word}(t - 1)"}, "history": {word: 1}})
    as_definition = load(flow(f"-{word}(t - 1)") | {"definitions": {word: "x"}})
    assert as_state.system == as_definition.system == delayed
    for study in (as_parameter, as_state, as_definition):
        assert from_toml(to_toml(study)) == study


def test_paths_refuse_a_model_with_a_path_of_its_own():
    noisy = flow("-path*x", path=1) | {"noise": {"x": 1}}
    assert load(noisy, grid={"path": [2, 3]}).values(np.arange(2))[0].tolist() == [2, 3]
    assert "rename the model's own path" in refusal(load, noisy, paths=2)


def test_sympy_serves_everywhere():
    t, w, tau, s, period, loss = sympy.symbols("t w τ s T loss")
    x, xi = sympy.Function("x")(t), sympy.Function("ξ")(t)
    mean, gamma = sympy.Function("past_mean"), sympy.Function("past_gamma")
    symbolic = EVERYTHING | {
        "equations": {x: mean(x, 0, w), xi: gamma(x, tau, 3)},
        "noise": {xi: s * xi},
        "events": [
            {"every": period, "first": sympy.S.Zero, "set": {x: x / 2, xi: 1}},
            {"when": x > 2, "set": {x: 0}},
        ],
    }
    typed = EVERYTHING | {"equations": {"x": "past_mean(x, 0, w)", "ξ": "past_gamma(x, τ, 3)"}}
    typed["events"] = [typed["events"][0] | {"set": {"x": "1/2*x", "ξ": 1}}, typed["events"][1]]
    assert differences(load(symbolic, observe=[loss]), load(typed)) == []
