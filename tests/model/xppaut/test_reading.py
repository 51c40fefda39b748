"""XPPAUT's meaning, as values that XPPAUT 6.11 gave and against the program itself."""

import math

import numpy as np
import pytest

import sweep
from kernels.expr import Num, evaluate
from sweep.model import differences, from_toml, load, to_toml
from tests.model.helpers import refusal, saved
from tests.model.xppaut.helpers import needs_xppaut, ode, xppaut

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")

VALUES = {
    "2^3^2": 64,
    "-a^2": -4,
    "a**3": 8,
    "1+a<4": 2,
    "a<3*4": 4,
    "-a<0": 0,
    "3<a^2": 0,
    "3>a>1": 0,
    "1&3*a": 2,
    "a*1&3": 1,
    "1|0+1": 2,
    "0+1|1": 1,
    "(a>1)&(a<3)|0": 1,
    "not(a)+1": 1,
    "not(1)<2": 0,
    "2*if(a==1)then(2)else(3)^2": 18,
    "heav(a-2)+sign(a-2)": 1,
    "LOG(A)+ln(a)+log10(a)": 2 * math.log(2) + math.log10(2),
    "asin(1/a)+2*acos(-1/a)+asin(1)": math.asin(0.5) + 2 * math.acos(-0.5) + math.pi / 2,
    "atan2(1,-a)+2*atan2(-1,-a)+atan2(a,0)": -math.atan2(1, -2) + math.pi / 2,
    "mod(-7,a+1)+10*mod(7.5,a)": 17,
    "flr(-1/a)+10*flr(a+.7)": 19,
    "erf(1/a)+3*erfc(a)^2": math.erf(0.5) + 3 * math.erfc(2) ** 2,
    "besselj(1.7,a)": 0.5767248077568734,  # the order is cut to 1
    "sum(1.7,3.9)of(i')^2": 36,
    "sum(-1,1)of(f(i'-1,a)*2^i')": 18 / 2 + 6 + 2 * 2,
    "1+sum(3,1)of(shift(x,(9)))": 1,
    "f(1-a,3)": 7,
    "1/g(a)-g(1)": -2.75,
}
FUNCTIONS = "par a=2\nf(a,u)=a^2*g(u)+2\ng(u)=u+a\n"


@pytest.mark.parametrize("formula", VALUES)
def test_precedence_and_functions(tmp_path, formula):
    equation = load(ode(tmp_path, f"{FUNCTIONS}x'={formula}")).system.equations[0]
    assert evaluate(equation, [2.0]) == pytest.approx(VALUES[formula], rel=1e-14)


@needs_xppaut
def test_xppaut_gives_those_values(tmp_path):
    lines = "".join(f"aux y{i}={formula}\n" for i, formula in enumerate(VALUES))
    table = xppaut(ode(tmp_path, f"{FUNCTIONS}x'=0\n{lines}@ total=1"))
    np.testing.assert_allclose(table[0, 2:], list(VALUES.values()), rtol=1e-6)


# XPPAUT's past is first order in dt at a jump, so the files with a delay take a short step.
FINE = "@ delay=3, dt=0.0001, nout=1000, total=6"
FILES = {
    "every form": """\
# a comment
" and a note
PARAM A=0.7, b=0.8 eps=.08
p Iext=0.5
number three=3
!half=A/2
dV/dt = cubic(v) - W + \\
   drive
w' = eps*(v + 2*half - B*w)
drive = iext*(1 + if(t<5)then(0)else(0.2*sin(t - 5)))
cubic(u) = u - u^3/three
aux total=v+w
i v=-1, W=1
@ total=6, dt=0.01, nout=10, method=rungekutta, xplot=v, bounds=1000""",
    "zero before the start": f"x'=-delay(x,1)\ninit x=1\n{FINE}",
    "constant history": f"par tau=2\nx'=2*delay(X,TAU)/(1+delay(x,tau)^9.65)-x\nx(0)=0.5\n{FINE}",
    "history and init": f"x'=-delay(x,1)\nx(0)=cos(t)\ninit x=2\n{FINE}",
    "history with no init": f"x'=-delay(x,1)\nx(0)=cos(t)\n{FINE}",
    "varying delays": f"x'=-delay(y,1+sin(x)^2)\ny'=x-delay(y,1+.5*sin(t))\n"
    f"x(0)=1\ny(0)=1+t\n{FINE}",
    "map": "x(t+1)=1-1.1*x^2+y\ny(t+1)=0.3*x+t/1000\ninit x=0.1\n@ total=6",
    "a map's t0": "x(t+1)=x/2+t\n@ t0=3, total=6",
    "history before t0": f"x'=-delay(x,1)+t/9\nx(0)=1+t\n{FINE}, t0=-2.5",
    "zero over zero": f"x'=1-x-delay(y,1)/delay(x,1)\ny'=x/4-y\ninit x=1\n{FINE}",
    "discrete method": "x'=2.1*x*(1-delay(x,1))\nx(0)=0.3\n@ meth=discrete, delay=2, total=6",
}


@needs_xppaut
@pytest.mark.parametrize("name", FILES)
def test_trajectories_agree_with_xppaut(tmp_path, name):
    path = ode(tmp_path, FILES[name])
    theirs = xppaut(path)
    model = load(path).model
    ours = sweep.simulate(path, until=model.t0 + 6, dt=None if model.kind == "map" else 0.005)
    assert theirs[[0, -1], 0] == pytest.approx(ours.t[[0, -1]])
    for column, state in enumerate(ours.states, 1):
        at_their_times = np.interp(theirs[:, 0], ours.t, ours[state])
        tolerance = 3e-4 if FINE in FILES[name] else 1e-5
        np.testing.assert_allclose(at_their_times, theirs[:, column], atol=tolerance, rtol=0)


@pytest.mark.parametrize("name", FILES)
def test_the_equivalent_toml_is_the_same_study(tmp_path, name):
    study = load(ode(tmp_path, FILES[name]))
    assert from_toml(to_toml(study)) == study


def test_the_past_is_zero_unless_a_history_is_given(tmp_path):
    def starts(lines):
        model = load(ode(tmp_path, f"x'=-delay(x,1)\n@ delay=2\n{lines}")).model
        return model.history["x"].text, model.initial["x"].tree if model.initial else None

    assert starts("init x=3") == ("0.0", Num(3.0))
    assert starts("x(0)=3") == starts("init x=2\nx(0)=3") == ("3.0", None)
    assert starts("x(0)=3\ninit x=2") == ("3.0", Num(2.0))
    assert starts("par a=2\nx(0)=1+a*t") == ("1 + a*t", None)
    with pytest.warns(sweep.SweepWarning, match="line 3.*starts from 0"):
        assert starts("x(0)=cos(t)") == ("cos(t)", Num(0.0))


def test_options(tmp_path):
    def study(options):
        return load(ode(tmp_path, f"par a=1\nx'=-a*x\n@ {options}"))

    assert study("DT=.2, total=50, transient=20").settings.times == (0.2, 20, 30)
    assert study("dt=.1, total=6.28, trans=6.275").settings.sample is None
    assert study("dt=5, meth=cvode").settings.dt is None
    assert study("meth=Discrete, dt=.1").model.kind == "map"
    assert study("poimap=section, poivar=X, poipln=2, poisgn=-1").settings.section.text == "2.0 - x"
    assert study("poimap=section, poivar=t, poipln=2").settings.strobe.tree == Num(2.0)
    axis = study("range=1, rangeover=A, rangelow=1, rangehigh=2, rangestep=2").grid[0]
    assert (axis.name, axis.values.tolist()) == ("a", [1, 1.5, 2])


def test_flags_ignore_case_and_a_toml_file_can_inherit(tmp_path):
    path = ode(tmp_path, "par Tau=1\nx'=-delay(x,tau)\n@ delay=2")
    assert load(path, set={"TAU": 2}).model.parameters == {"Tau": 2}
    assert load(saved(tmp_path, 'model = "model.ode"\n[grid]\ntau = [1, 2]')).grid[0].name == "Tau"


def test_trans_counts_from_zero_not_from_t0(tmp_path):
    def times(options):
        return load(ode(tmp_path, f"x'=t\n@ dt=.5, total=10, {options}")).settings.times[1:]

    assert times("t0=3, trans=5") == (2, 8)
    assert times("t0=3, trans=1") == times("t0=-3, trans=0") == (0, 10)


def test_folded_variables_are_angles(tmp_path):
    def angles(options):
        return load(ode(tmp_path, f"x'=1\ny'=2\nz'=3\n@ {options}")).model.angles

    assert angles("fold=X, fold=z") == {"x": math.tau, "z": math.tau}
    assert angles("fold=y\n@ tor_per=1") == {"y": 1}
    assert angles("tor_per=6.28318531, fold=y") == {"y": math.tau}
    assert angles("tor_per=1") == {}


def test_aux_quantities_can_be_observed(tmp_path):
    lines = "x'=-k\nk=2*x\naux k=k\naux P.E.=x^2\naux x=3*x\naux mod=mod(x,1)"
    study = load(ode(tmp_path, lines), observe="k,p_e_,aux3_x,aux4_mod")
    assert study.quantities == ("x", "k", "P_E_", "aux3_x", "aux4_mod")
    assert [evaluate(tree, states=[1.5]) for tree in study.system.observed] == [3, 2.25, 4.5, 0.5]


def test_a_name_of_the_files_own_hides_a_function(tmp_path):
    study = load(ode(tmp_path, "mod(u)=2*u\nsum=3\nerf'=mod(sum)+flr(1.5)"))
    assert evaluate(study.system.equations[0]) == 7
    assert "line 2 needs the function floor" in refusal(load, ode(tmp_path, "floor'=1\nx'=flr(t)"))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("y'=-delay(x,1)", "every delay as zero"),
        ("@ dt = 0.1", "line 2: XPPAUT passes over an option with a space"),
        ("@ dt=0.1 # total=5", "line 2: XPPAUT reads options after a #"),
        ("x(0)=+3", "line 2: XPPAUT starts x from 0"),
        ("p=2*q\nq=x", "line 2: q is defined further down"),
        ("y'=mod(x,-2)", "line 2: this mod has a negative divisor"),
        ("@ fold=x, tor_per=6.283", "6.283 is taken as 2*pi"),
        ("@ fold=x\nglobal 1 x-3 {x=x+1}", "line 3: this reads the angle x"),
        ("@ range=1, rangeover=x, rangeoldic=no", "starts each point afresh"),
        ("par n=3\ny'=sum(1,n)of(x)", "line 2: n sets an index or a count"),
        ("global 0 x-1 {x=0}", "This event was passed over"),
        ("global 0 t-1 {x=0}", "Here it always fires at that time"),
        ("global 1 2 {x=0}", "line 2: this condition never changes"),
        ("wiener w\ny'=y*w", "line 3: this noise depends on y, and is read in Ito's sense"),
    ],
)
def test_what_differs_from_xppaut_is_said(tmp_path, lines, words):
    with pytest.warns(sweep.SweepWarning) as caught:
        load(ode(tmp_path, f"x'=1\n{lines}"))
    assert [words in str(warning.message) for warning in caught] == [True]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "lines",
    [
        "% a comment\npar a=1 % and another\ny'=a;",
        "par1-3 a=1\ny'=a",
        "x(0) = 3\n@ bell, xp=x",
        "p=2*q\nq=3",
        "y'=if(x==0)then(1)else(sin(x)/x)",
        "wiener w\ny'=x*w",
        "wiener w\ny'=y*w\n@ meth=euler",
    ],
)
def test_nothing_is_said_where_nothing_differs(tmp_path, lines):
    assert load(ode(tmp_path, f"x'=1\n{lines}")).model.states[0] == "x"


def test_one_note_lists_what_was_passed_over(tmp_path):
    lines = "x'=w\nb x-x'\nset a {x=1}\nset b {x=2}\nonly x\n@ rtol=1\nwiener w\naux n=2*w"
    with pytest.warns(sweep.SweepWarning) as caught:
        load(ode(tmp_path, lines))
    (note,) = caught
    assert str(note.message).endswith(
        "bdry (line 2), set (line 3), only (line 5), @ rtol (line 6), the noisy aux n (line 8)."
    )


def test_a_file_from_windows_with_pasted_mathematics(tmp_path):
    clean = load(ode(tmp_path, "par tau=1,b=-2\nx'=b*delay(x,tau)-x^2\n@ delay=2"))
    text = "par tau=1,b=−2\r\nx’\u00a0=\tb·delay(x,τ)−x² # note\r\n@ delay=2\r\ndone\r\nnotes [1]"
    assert differences(load(saved(tmp_path, text.encode("utf-16"), "A.ODE")), clean) == []


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("u(t)=1+int{exp(-t)#u}", "Volterra"),
        ("volt u=1", "volterra"),
        ("markov z 2", "markov"),
        ("0=x-1", "algebraic"),
        ("special k=gill(0,a)", "special 'gill'"),
        ("special k=conv(odd,5,2,w,x)", "write conv("),
        ("#include other.ode", "#include"),
        ("y'=ran(1)", "ran()"),
        ("unused(u)=bessely(1,u)", "bessely()"),
        ("@ fold=a", "'a' is not a variable"),
        ("@ poimap=max", "poimap"),
        ("@ totl=5", "Did you mean 'total'?"),
        ("@ dt=0", "greater than zero"),
        ("@ dt=0,1", "decimal comma"),
        ("@ t0=x", "a plain number"),
        ("@ total", "no value"),
        ("@ dll_lib=a.so", "dll_lib"),
        ("@ dt=-1\ny'=delay(x,1)", "backwards"),
        ("u[1..n]'=1", "whole numbers"),
        ("u[1..2]'=u[1..2]", "only one range"),
        ("u[1..9999]'=1", "the limit is 2,000"),
        ("u[1..2000]'=1", "the limit is 2,000"),
        ("u[0..2]'=u[j-1]", "reaches -1"),
        ("u[1..2]'=[j/2]", "no index"),
        ("u[1..2]'=u[j", "no index"),
        ("u[1..2]'=u[j+1]", "unknown name 'u3'"),
        ("y'=[j]", "needs a range"),
        ("%[1..3]\nu[j]'=1", "never closed"),
        ("x[1..1](0)=1", "'x1' is not a variable"),
        ("u[1..2](0)=x\nu[1..2]'=0", "computed once"),
        ("y'=sum(0,x)of(1)", "must be constant, but it reads 'x'"),
        ("y'=sum(0,1e308*10)of(1)", "finite"),
        ("y'=sum(0,1e15)of(0)", "the limit is 100,000"),
        ("y'=sum(0,1)of(sum(0,1)of(i'))", "sum within a sum"),
        ("y'=sum(1,0)of((1)", "expected ')'"),
        ("y'=i'", "outside"),
        ("y'=shift(x,2)", "no variable is declared 2 places after x"),
        ("y'=shift(2*x,0)", "name of a variable"),
        ("y'=besselj(x,1)", "must be constant"),
        ("table w w.tab", "there is no file"),
        ("table w @ w.tab", "two variables"),
        ("table w % 5 0 t", "COUNT FROM TO FORMULA"),
        ("table w % 1e9 0 1 t", "from 2 to 1,000,000"),
        ("table w % 5 1 0 t", "must be finite and rise"),
        ("table w % 5 0 1 x", "computed once"),
        ("table w % 5 0 1 w(t)", "reads itself"),
        ("special k=mmult(3,1,w,x)\ntable w % 2 0 1 t\ny'=k(0)\nz'=0", "too few values"),
        ("y'=k(1)\nspecial k=mmult(1,1,w,x)", "counts from 0 to 0"),
        ("global 2 x {x=0}", "a sign of 1, -1 or 0"),
        ("global 1 x {x=0", "SIGN CONDITION"),
        ("global 1 x {}", "sets nothing"),
        ("global 1 x {x=0,a=1}", "with ; between two"),
        ("global 1 x {z=0}", "'z' is not a variable or a parameter"),
        ("global 1 x {arret=1}", "arret"),
        ("global 1 x {x=w}\nwiener w", "cannot read the wiener noise w"),
        ("global 0 t {x=q}\nq=2*x", "Write that out"),
        ("global 1 x {x=0}\n@ meth=discrete", "this is a map"),
        ("wiener w\n@ meth=discrete", "this is a map"),
        ("y'=w^2\nwiener w", "wiener noise w can only multiply"),
        ("y'=sin(w)\nwiener w", "not linear"),
        ("y'=(x+w)*w\nwiener w", "not linear"),
        ("y'=1/(1+w)\nwiener w", "not linear"),
        ("p=q\nq=p", "depends on itself"),
        ("@ total=5, trans=9", "leaves no time"),
        ("par b=0,5", "decimal comma"),
        ("par b=1/3", "!b="),
        ("par A=2", "already declared on line 1"),
        ("init z=1", "'z' is not a variable"),
        ("!b=2*x", "computed once"),
        ("y'=2x", "write 2*x"),
        ("y'=a(1-x)", "write a*(...)"),
        ("y'=x(t-1)", "delay(x, lag)"),
        ("y'=delay(2*x,1)", "only a variable"),
        ("y'=a&not(x)", "misreads"),
        ("f(u)=f(u)", "calls itself"),
        ("y'=aa", "Did you mean 'a'?"),
        ("dy dt=1", "unknown keyword"),
        ("y''=1", "cannot read"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name_and_line(tmp_path, line, words):
    message = refusal(load, ode(tmp_path, f"par a=1\nx'=-a*x+sin(t)\n{line}"))
    assert "model.ode, line 3" in message
    assert words in message
