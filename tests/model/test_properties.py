"""Seeded properties of both parsers: they mean what Python means, and they never crash."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.expr import Num, evaluate
from sweep import InputError
from sweep.model import complete, differences, from_toml, load, to_toml
from tests.model.helpers import CLEAN, flow, saved

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning", "error::RuntimeWarning")

X, A = 0.75, -1.5
JUMPY = """\
t0 = 1
[equations]
x = "past_mean(x, 0, tau) - past_gamma(x*y, tau, 2)"
y = "-loss"
[definitions]
loss = "a*y"
[noise]
x = "a*x"
[[events]]
every = "tau"
first = 2
set = { x = "a*x", y = 1 }
[[events]]
when = "x > a"
set.y = "y(t - 1)"
[parameters]
a = 0.5
tau = 2
[history]
x = 1
y = "cos(t)"
[grid]
tau = [1, 2]
[run]
seed = 3
paths = 2
observe = ["loss"]
"""
INDEXED = """\
[indices]
i = { size = "N", ring = true }
j = "N"
[equations]
"x[i]" = "w[i] - x[i + 1](t - lag[i]) + sum(j, C[i,j]*x[j]) - X"
"y[j]" = "where(j > 1, y[j - 1], 0) - s[j]"
"y[3]" = "1"
[definitions]
X = "mean(j, x[j])"
"s[j]" = "y[j]*x[j]"
[noise]
"x[i]" = "a*i"
[[events]]
when = "x[i] > 1"
set = { "x[i]" = 0, "y[j]" = "y[j] + C[j,i]" }
[parameters]
N = 3
a = 0.5
"w[i]" = "a*i"
"lag[i]" = [1, 2, 3]
"C[i,j]" = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
[history]
"x[i]" = "sin(i)"
y = [1, 2, 3]
[initial]
"x[2]" = 1
[angles]
"y[j]" = 7
[grid]
"w[2]" = [1, 2]
[run]
observe = ["X", "s"]
"""
SPATIAL = """\
[space]
length = "L"
boundary = "periodic"
cells = 3
coordinate = "s"
[equations]
u = "r - u(t - 1) + U"
v = "-v[t - 2]*s"
[diffusion]
u = "a"
[definitions]
r = "u*v"
U = "mean(cell, u)"
[[events]]
when = "u > 1"
set = { v = 0 }
[parameters]
a = 0.5
L = 2
[history]
u = "cos(s)"
v = 1
[grid]
L = [1, 2]
[run]
observe = ["r"]
"""
ODE = """\
par a=0.4, tau=2
number k=3
!c=a*k
f(u,v)=u/(1+v^2)
s=if(x>1&y<2)then(heav(x))else(0)
x'=-c*x+f(delay(y,tau),x)
dy/dt=s-y \\
 +1
aux z=x+y
u[1..2]'=sum(0,1)of(shift(u1,i'))*[j]+h(x)+r([j-1])+w[j]
%[1..2]
wiener w[j]
%
u[1..2](0)=mod([j],a)
table h % 5 0 1 t^2
special r=mmult(2,2,h,u1)
global -1 {x-1} {y=0;tau=y+1}
b x-x'
y(0)=1+t
init x=0.5
@ fold=y, t0=1, delay=5, dt=0.1, total=20, trans=5
done
"""
# fmt: off
PIECES = [
    *"()[]{}^*/+-,.=<>!&|#@\\\"' \n\t:;“”−·²⁻₁τπ√é\0\u200b", "x", "a", "t", "tau", "0", "1", "9e99",
    "1e-320", "x(t-", "sin(", "where(", "delay(", "not", "if(", '"""', "[grid]", "[run]", "nan",
    "true", "par ", "aux ", "(0)=", "(t+1)=", "[[", "1979-05-27", "model", "kind", "= {", "= [",
    "past_mean(", "past_gamma(", ",1,2)", "[[events]]", "[events.set]", "[noise]", "when", "path",
    "[j]", "[j-1]", "[1..3]", "..", "%", "i'", "sum(0,2)of(", "shift(x,", "mod(", "w1", "h(",
    "global 0 t ", "wiener ", "table ", "[i]", "[i,j]", "[2]", "i", "j", "N", "sum(j,", "mean(i,",
]
# fmt: on


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def _extend(inner):
    """Terms as (text, how tightly it binds, value), with no more brackets than it needs."""

    def within(term, level):
        return term[0] if term[1] >= level else f"({term[0]})"

    def binary(a, sign, b):
        level = 0 if sign in "+-" else 1
        value = {"+": a[2] + b[2], "-": a[2] - b[2], "*": a[2] * b[2], "/": a[2] / (b[2] or 1)}
        right = within(b, level + 1) if b[2] or sign != "/" else "1"
        return f"{within(a, level)}{sign}{right}", level, value[sign]

    return st.one_of(
        st.builds(binary, inner, st.sampled_from("+-*/"), inner),
        inner.map(lambda a: (f"-{within(a, 2)}", 1, -a[2])),
        inner.map(lambda a: (f"{within(a, 3)}^2", 2, a[2] * a[2])),
        inner.map(lambda a: (f"abs({a[0]})", 3, abs(a[2]))),
        st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", 3, max(a[2], b[2])), inner, inner),
    )


terms = st.recursive(
    st.sampled_from([("x", 3, X), ("a", 3, A), ("2", 3, 2.0), (".5", 3, 0.5)]),
    _extend,
    max_leaves=12,
)


@seeded
@given(terms)
def test_both_parsers_do_arithmetic_as_python_does(folder, term):
    text, _, expected = term
    for source in (flow(text, a=A), saved(folder, f"par a={A}\nx'={text.upper()}", "a.ode")):
        value = evaluate(load(source).system.equations[0], [A], [X])
        assert math.isclose(value, expected, rel_tol=1e-12)


def accepted_or_refused(source):
    """Anything but an InputError fails, and so does a study that its own TOML would change."""
    with contextlib.suppress(InputError):
        study = load(source)
        try:
            copy = from_toml(to_toml(study))
        except InputError as error:
            raise AssertionError("the stored study cannot be read") from error
        assert copy == study
        assert differences(copy, study) == []
        complete(load(study, dt=1, transient=1, sample=10))


def damaged(text):
    def edit(edits):
        result = text
        for at, cut, piece in edits:
            result = result[:at] + piece + result[at + cut :]
        return result

    one = st.tuples(st.integers(0, len(text)), st.integers(0, 4), st.sampled_from(["", *PIECES]))
    return st.lists(one, min_size=1, max_size=3).map(edit)


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=10))
def test_any_expression(folder, text):
    accepted_or_refused(flow(text, a=1, tau=2))
    accepted_or_refused(saved(folder, f"par a=1,tau=2\nx'={text}", "a.ode"))


@seeded
@given(damaged(CLEAN) | st.binary(max_size=40))
def test_any_toml_file(folder, content):
    accepted_or_refused(saved(folder, content))


def test_the_file_with_every_addition_is_sound(folder):
    assert complete(load(saved(folder, JUMPY), dt=1, transient=1, sample=10)).shape == (2, 2)


@seeded
@given(damaged(JUMPY))
def test_any_file_with_events_kernels_and_noise(folder, content):
    accepted_or_refused(saved(folder, content))


@pytest.mark.parametrize(("text", "count"), [(INDEXED, 10), (SPATIAL, 9)], ids=["indices", "space"])
def test_the_files_with_indices_are_sound(folder, text, count):
    assert len(load(saved(folder, text)).quantities) == count
    accepted_or_refused(saved(folder, text))


@seeded
@given(damaged(INDEXED) | damaged(SPATIAL))
def test_any_file_with_indices(folder, content):
    accepted_or_refused(saved(folder, content))


@seeded
@given(damaged(",a,b\na,1,0.5\nb,-2,0\n") | st.binary(max_size=40))
def test_any_file_of_a_matrix(folder, content):
    matrix = {"C[i,j]": {"file": saved(folder, content, "C.csv")}}
    accepted_or_refused(flow("C[1,2]*x", **matrix) | {"indices": {"i": 2, "j": 2}})


V, W = [0.5, -1.25, 2.0], [[0, 2, 0], [1, 0, -1], [0, 0, 0]]


def _with_indices(inner):
    """Terms as (text, a function of i and j that gives their value)."""
    return st.one_of(
        st.builds(
            lambda a, b: (f"({a[0]} - {b[0]})", lambda *k: a[1](*k) - b[1](*k)), inner, inner
        ),
        st.builds(lambda a, b: (f"{a[0]}*{b[0]}", lambda *k: a[1](*k) * b[1](*k)), inner, inner),
        inner.map(lambda a: (f"sum(j, {a[0]})", lambda i, _: sum(a[1](i, j) for j in (1, 2, 3)))),
        inner.map(
            lambda a: (f"mean(i, {a[0]})", lambda _, j: sum(a[1](i, j) for i in (1, 2, 3)) / 3)
        ),
        inner.map(lambda a: (f"where(i < j, {a[0]}, 1)", lambda i, j: a[1](i, j) if i < j else 1)),
    )


indexed_terms = st.recursive(
    st.sampled_from(
        [
            ("i", lambda i, j: i),
            ("x[j]", lambda i, j: V[j - 1]),
            ("x[i + 2*j]", lambda i, j: V[(i + 2 * j - 1) % 3]),
            ("W[i,j]", lambda i, j: W[i - 1][j - 1]),
            ("U[i,j]", lambda i, j: A * W[j - 1][i - 1]),
            ("W[j,j - 1]*(j > 1)", lambda i, j: W[j - 1][j - 2] * (j > 1)),
        ]
    ),
    _with_indices,
    max_leaves=8,
)


@seeded
@given(indexed_terms)
def test_indices_and_sums_mean_what_loops_do(term):
    model = {
        "indices": {"i": {"size": 3, "ring": True}, "j": 3, "k": 3},
        "equations": {"x[i]": f"sum(j, {term[0]})"},
        "parameters": {"a": A, "W[k,j]": W, "U[j,k]": "a*W[k,j]"},
        "history": {"x": 0},
    }
    found = [evaluate(tree, [A], V) for tree in load(model).system.equations]
    assert found == pytest.approx([sum(term[1](i, j) for j in (1, 2, 3)) for i in (1, 2, 3)])


kernels = st.recursive(
    st.sampled_from(["x", "a", "t", "0", "1", "2", "-1", "0.5", "x(t - a)"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["past_mean({}, {}, {})", "past_gamma({}, {}, {})", "{}/{} - {}", "{}>{}"]),
        *[inner] * 3,
    ),
    max_leaves=7,
)


@seeded
@given(kernels, st.sampled_from(["equation", "noise", "when", "every", "first", "set", "observe"]))
def test_any_kernel_anywhere(text, place):
    event = {"every": 1, "set": {"x": 0}}
    tables = {
        "equation": {"equations": {"x": text}},
        "noise": {"noise": {"x": text}},
        "when": {"events": [{"when": text, "set": {"x": 0}}]},
        "set": {"events": [event | {"set": {"x": text}}]},
        "observe": {"definitions": {"q": text}, "run": {"observe": "q"}},
    }
    accepted_or_refused(flow("-a*x", a=2) | tables.get(place, {"events": [event | {place: text}]}))


def test_the_undamaged_ode_file_is_read(folder):
    assert load(saved(folder, ODE, "a.ode")).model.states == ("x", "y", "u1", "u2", "tau")


@seeded
@given(terms, terms, terms, st.integers(-3, 3))
def test_sums_arrays_and_noise_keep_their_arithmetic(folder, first, second, third, j):
    """Linear in w, so its parts are its value at w = 0, and what w = 1 adds."""
    (p, _, a), (q, _, b), (r, _, c) = first, second, third
    formula = f"({p})-sum(1,2)of(({q})*i'-(w*({r})-[j-3])/4)"
    text = f"par a={A}\nwiener w\nx'=y\n%[{j}..{j}]\ny={formula}\n%"
    system = load(saved(folder, text, "a.ode")).system
    drift, factor = system.equations[0], dict(system.noise).get(0, Num(0.0))
    scale = 1e-12 * (abs(a) + abs(b) + abs(c) + 1)
    assert evaluate(drift, [A], [X]) == pytest.approx(a - 3 * b - (j - 3) / 2, abs=scale)
    assert evaluate(factor, [A], [X]) == pytest.approx(c / 2, abs=scale)


@seeded
@given(damaged("4\n-1\n2\n0.5\n1e-3\n-2\n7\n") | st.binary(max_size=40))
def test_any_table_file(folder, content):
    saved(folder, content, "h.tab")
    accepted_or_refused(saved(folder, "table h h.tab\nx'=h(x)+h(2)", "a.ode"))


@seeded
@given(damaged(ODE) | st.binary(max_size=40))
def test_any_ode_file(folder, content):
    accepted_or_refused(saved(folder, content, "a.ode"))


KEYS = "x a from to points dt follow every when set observe"
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(PIECES),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from([*KEYS.split(), 1]),
            inner,
        )
    ),
    max_leaves=5,
)
TOP = "model name kind nonnegative equations parameters definitions history initial grid run"
TOP += " events noise t0 indices space diffusion"


@seeded
@given(
    st.sampled_from(["w[i]", "C[i,j]"]),
    anything | st.fixed_dictionaries({"shape": anything, "entries": anything}),
)
def test_any_values_of_a_family(key, value):
    accepted_or_refused(flow("-x", **{key: value}) | {"indices": {"i": 2, "j": 1}})


@seeded
@given(st.sampled_from(TOP.split()), anything)
def test_any_dictionary(key, value):
    accepted_or_refused(flow("-a*x(t - 1)", a=1) | {key: value})
