"""Models with indices: what they are written out to, and what is refused."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import sweep
from kernels.expr import Past, Shared, State, evaluate, walk
from sweep.integrate import kernel_source
from sweep.model import complete, differences, from_toml, load, to_toml
from tests.model.helpers import refusal, saved

pytestmark = pytest.mark.filterwarnings("error")
C = [[0, 1.5, 0], [1, 0, -2], [0, 0.25, 0]]


def network(equation, size=3, *, parameters=None, **tables):
    """A family x[i] on a line, with a second index j, and r round a ring."""
    return {
        "indices": {"i": "N", "j": "N", "r": {"size": "N", "ring": True}},
        "equations": {"x[i]": equation},
        "parameters": {"N": size, **(parameters or {})},
        "history": {"x[i]": "0.1*i"},
    } | tables


def rates(study, x):
    values = study.values(np.arange(1))[:, 0]
    return [float(evaluate(tree, values, x)) for tree in study.system.equations]


def matrix_of(source, **keywords):
    study = load(source, **keywords)
    return np.array([rates(study, x) for x in np.eye(3)]).T.tolist()


def linear(matrix):
    return network("sum(j, C[i,j]*x[j])", parameters={"C[i,j]": matrix})


def test_every_table_agrees_with_the_model_written_out():
    indexed = {
        "indices": {"i": {"size": 2, "ring": True}, "j": 2},
        "equations": {"x[i]": "w[i] - y[i + 1] + sum(j, C[i,j]*x[j](t - lag[i,j]))", "p[j]": "j"},
        "definitions": {"y[i]": "x[i]^2"},
        "parameters": {"a": 1, "w[i]": "a*i", "C[i,j]": [[0, 2], [3, 1]], "lag[i,j]": "i + j/4"},
        "history": {"x[i]": "i*cos(t)", "p": [5, 6]},
        "initial": {"x[2]": 7},
        "angles": {"p[j]": "2*pi"},
        "noise": {"x[i]": "i*x[i]"},
        "events": [
            {"when": "x[i] > i", "set": {"x[i]": 0, "x[j]": "x[j] + 1"}},
            {"every": 3, "set": {"p[j]": "p[j] + C[1,j]"}},
        ],
    }
    plain = {
        "equations": {
            "x1": "a - x2^2 + 2*x2(t - 1.5)",
            "x2": "a*2 - x1^2 + (3*x1(t - 2.25) + x2(t - 2.5))",
            "p1": 1,
            "p2": 2,
        },
        "parameters": {"a": 1},
        "history": {"x1": "cos(t)", "x2": "2*cos(t)", "p1": 5, "p2": 6},
        "initial": {"x2": 7},
        "angles": {"p1": "2*pi", "p2": "2*pi"},
        "noise": {"x1": "x1", "x2": "2*x2"},
        "events": [
            {"when": "x1 > 1", "set": {"x1": 0, "x2": "x2 + 1"}},
            {"when": "x2 > 2", "set": {"x1": "x1 + 1", "x2": 0}},
            {"every": 3, "set": {"p2": "p2 + 2"}},
        ],
    }
    study = load(indexed)
    assert study.model.states == ("x[1]", "x[2]", "p[1]", "p[2]")
    assert study.model.families == {"x": (0, 1), "p": (2, 3)}
    assert study.system == load(plain).system
    assert from_toml(to_toml(study)) == study == pickle.loads(pickle.dumps(study))


@pytest.mark.parametrize(
    "equation",
    [
        "where(i > 1, x[i - 1], 0)",
        "(i > 1)*x[i - 1]",
        "x[i - 1]*(i != 1)",
        "sum(j, (j == i - 1)*x[j])",
    ],
)
def test_a_test_of_the_indices_rules_a_term_out(equation):
    assert matrix_of(network(equation)) == np.eye(3, k=-1).tolist()


def test_a_term_that_is_ruled_out_may_divide_by_zero():
    found = matrix_of(network("sum(j, where(i != j, x[j]/abs(i - j), 0))"))
    assert found == [[0, 1, 0.5], [1, 0, 1], [0.5, 1, 0]]


def test_a_ring_wraps_and_a_subscript_may_read_a_parameter():
    model = network(0, parameters={"k": 4}, equations={"x[r]": "x[r - k]"})
    assert matrix_of(model) == np.roll(np.eye(3), -1, axis=1).tolist()
    assert "cannot be swept" in refusal(load, model, grid={"k": [1, 2]})


def test_one_member_may_have_an_equation_of_its_own():
    study = load(network(0, equations={"x[1]": "5", "x[i]": "x[i - 1]"}))
    assert rates(study, [1, 2, 3]) == [5, 1, 2]
    assert from_toml(to_toml(study)) == study


def test_states_may_have_two_indices():
    study = load(network(0, 2, equations={"x[i,j]": "x[j,i]"}, history={"x": [[1, 2], [3, 4]]}))
    assert study.model.states == ("x[1,1]", "x[1,2]", "x[2,1]", "x[2,2]")
    assert rates(study, study.values(np.arange(1))[study.history_rows, 0]) == [1, 3, 2, 4]


def test_families_and_members_can_be_set_and_members_swept():
    assert load(network("-x[i]"), set={"N": 5}).model.states[-1] == "x[5]"
    assert matrix_of(linear(C), set={"C": np.eye(3), "C[1, 3]": 2})[0] == [1, 0, 2]
    study = load(linear(C), set={"x": 0.5, "x[2]": 2}, grid={"C[1,1]": [3, 4], "x[3]": [7]})
    assert study.model.parameters == {"N": 3, "C[1,1]": 0}
    assert study.values(np.arange(2)).T.tolist() == [[3, 3, 0.5, 2, 7], [3, 4, 0.5, 2, 7]]
    assert matrix_of(study)[0] == [3, 1.5, 0]
    assert from_toml(to_toml(study)) == study
    assert load(study, set={"C[1,1]": 9}).varied == ("x[3]",)


def test_a_set_member_keeps_its_start_in_the_stored_study():
    study = load(network("-x[i]", initial={"x[i]": "i"}), set={"x[2]": 9})
    assert from_toml(to_toml(study)) == study
    assert [evaluate(tree) for tree in study.system.initial] == [1, 9, 3]


def test_a_file_overrides_the_families_that_it_inherits():
    child = {"model": linear(C), "parameters": {"C": "i == j"}, "history": {"x[j]": "j"}}
    assert matrix_of(child) == np.eye(3).tolist()
    assert [f.tree.value for f in load(child).model.history.values()] == [1, 2, 3]


def test_a_family_of_definitions_is_observed_whole_or_by_member():
    model = network("-x[i]", 2, definitions={"y[i]": "2*x[i]", "z[i,j]": "x[i]*x[j]"})
    assert load(model, observe="y, z[1, 2]").quantities[2:] == ("y[1]", "y[2]", "z[1,2]")


def test_names_that_a_model_already_uses_keep_their_meaning():
    model = network("sum(t - 1) + mean*sum(j, x[j])", parameters={"mean": 2})
    assert matrix_of(model | {"definitions": {"sum": "x[1]"}}) == [[3, 2, 2]] * 3


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,0\n1,0,-2\n0,0.25,0\n",
        "\ufeff0;1,5;0\r\n1;0;−2\r\n0;0,25;0\r\n;;\r\n",
        "Contacts\n\nyoung\tadult\told\n0\t1.5\t0\n1\t0\t-2\n0\t0.25\t0",
        ",0,1,2\n0,0,1.5,0\n1,1,0,-2\n2,0,0.25,0\n",  # pandas
        '"","V1","V2","V3"\n"1",0,1.5,0\n"2",1,0,-2\n"3",0,0.25,0\n',  # R
        "age,0-4,5-9,10+\n0-4,0,1.5,0,\n5-9,1,0,-2,\n10+,0,0.25,0,\n",
        "# saved by NumPy\n0.0e+00 1.5e+00 0\n1   0  -2\n0 2.5e-01 0\n",
    ],
)
def test_a_matrix_is_read_as_it_is_saved_and_then_needs_no_file(tmp_path, text):
    table = saved(tmp_path, text, "C.csv")
    toml = to_toml(load(linear(C))).replace(str(C), '{ file = "C.csv" }')
    study = load(saved(tmp_path, toml))
    table.unlink()
    assert matrix_of(from_toml(to_toml(study))) == C
    assert "cannot read another file" in refusal(from_toml, toml)


@pytest.mark.parametrize(
    "text", ["1,2.5,3", "w\n1\n2.5\n3\n", "a;1\nb;2,5\nc;3", ",0\n0,1\n1,2.5\n2,3"]
)
def test_a_vector_is_a_row_or_a_column(tmp_path, text):
    model = network("w[i]", parameters={"w[i]": {"file": saved(tmp_path, text, "w.csv")}})
    assert rates(load(model), [0] * 3) == [1, 2.5, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,0\n1,,2\n0,1,0", "line 2, column 2: this cell is empty"),
        ("0,1,0\n1,0\n0,1,0", "line 2, column 3: this cell is empty"),
        ("0,x,0\n1,0,2\n0,1,0", "line 1, column 2: expected a plain number"),
        ("0,1,2\n0,1,0\n1,0,2\n0,1,0", "the shape 4 × 3, but the indices need 3 × 3"),
        ("0;1.000;0\n1;0;2\n0;1;0", "decimals or thousands"),
        ("nothing", "holds no numbers"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, words):
    assert words in refusal(load, linear({"file": saved(tmp_path, text, "C.csv")}))


REFUSED = [
    (network("x[i + 1]"), {}, "[equations] x[i], at i = 3: x[4] is out of range"),
    (network("where(x[i] > 0, x[i - 1], 0)"), {}, "x[0] is out of range"),
    (network("x[i/2]"), {}, "An index is a whole number"),
    (network("x[x[i]]"), {}, "known before the run"),
    (network("x[j]"), {}, "the index j has no value here"),
    (network("x(t - 1)"), {}, "x needs 1 index, as in x[i]"),
    (network("x[t - 1]"), {}, "A past value is x[i](t - lag)"),
    (network("N[i]"), {}, "N has no index"),
    (network("sum(x[j])"), {}, "sum takes an index and then a term"),
    (network("x[i]/(i - 2)"), {}, "at i = 2: this divides by zero"),
    (network("x[i](t + i)"), {}, "negative delay"),
    (network("0", 2049), {}, "[indices] i: the size is 2,049"),
    (network("0", 2.5), {}, "must be a whole number"),
    (network("0"), {"grid": {"N": [2, 3]}}, "'N' sets a size or an index, so it cannot be swept"),
    (network("0"), {"grid": {"x": [2, 3]}}, "Name a member, as in x[1]"),
    (network("0"), {"set": {"x[4]": 1}}, "there is no x[4]. The members of x are x[1] to x[3]"),
    (network("0", equations={"x[k]": 0}), {}, "'k' is not an index"),
    (network("0", 46, equations={"x[i,j]": 0}), {}, "2,116 states; the limit is 2,048"),
    (network("0", history={"x[1]": 0}), {}, "'x[2]' has no history"),
    (network("0", history={"x[i]": 0, "x[j]": 1}), {}, "given twice"),
    (network("i", parameters={"i": 1}), {}, "a name has one meaning"),
    (network("w[i]", parameters={"w[i]": "x[i]"}), {}, "Move this formula to [definitions]"),
    (network("mean(j, sin(x[j] - x[i]))", 600), {}, "360,000 terms"),
    (network("0", 1001, events=[{"when": "x[i]", "set": {"x[j]": 0}}]), {}, "1,002,001 new values"),
    (linear([[1, 2], [3, 4]]), {}, "C[i,j]: the values have the shape 2 × 2, but the indices need"),
    (linear([[1, 2, 3], [1, 2], [1, 2, 3]]), {}, "row 2 has the length 2"),
    (linear(np.full((3, 3), np.nan)), {}, "expected a finite number"),
    (linear({"file": "absent.csv"}), {}, "there is no file 'absent.csv'"),
    (linear({"shape": [3, 3], "entries": [[0, 1, 2]]}), {}, "Indices start at 1"),
]


@pytest.mark.parametrize(("model", "keywords", "words"), REFUSED, ids=[w for *_, w in REFUSED])
def test_a_refusal_gives_the_place_and_the_cause(model, keywords, words):
    assert words in refusal(load, model, **keywords)


def test_a_key_without_its_quotes_is_explained(tmp_path):
    assert 'needs quotes: "x[i]" =' in refusal(load, saved(tmp_path, '[equations]\nx[i] = "1"'))


def test_the_largest_model_is_as_large_as_its_links():
    size = 2048
    links = {"C[i,j]": scipy.sparse.eye(size, k=1)}
    study = load(network("sum(j, C[i,j]*x[j](t - 1)) - mean(j, x[j])", size, parameters=links))
    nodes = list(walk(*study.system.equations))
    assert sum(isinstance(node, Past) for node in nodes) == size - 1
    assert sum(isinstance(node, State) for node in nodes) == size
    assert sum(isinstance(node, Shared) for node in nodes) == 1
    assert len(to_toml(study)) < 20 * size


def test_a_sparse_matrix_is_stored_whole_and_compared():
    matrix = np.diag(np.arange(1, 40) / 7, k=1)
    first, second = (load(linear(m), set={"N": 40}) for m in (matrix, 2 * matrix))
    assert "entries" in to_toml(first)
    assert from_toml(to_toml(first)) == first
    assert "with other definitions or matrices" in differences(first, second)[0]


def test_the_kernel_adds_a_shared_sum_up_once():
    def length(size):
        model = network("i*mean(j, x[j]) - sum(j, x[j]^2) - x[i]", size)
        return len(kernel_source(complete(load(model, dt=0.1, transient=1, sample=1))))

    assert length(40) < 2.1 * length(20)


def test_an_array_of_xppaut_is_a_family(tmp_path):
    model = load(saved(tmp_path, "u[1..3]'=-u[j]\nv'=u1", "a.ode")).model
    assert model.families == {"u": (0, 1, 2)}


def test_a_ring_has_its_first_hopf_point_where_it_should():
    equations = {"x[r]": "-x[r] + g*tanh(x[r + 1](t - 1))"}
    model = network(0, 5, parameters={"g": -1}, equations=equations)
    (hopf,) = sweep.stability(model, along={"g": (-1.2, -0.5)}).bifurcations
    assert (hopf.kind, hopf.value) == ("hopf", pytest.approx(-1.0497313864, abs=1e-9))
    assert "sets a size" in refusal(sweep.stability, model, along={"N": (3, 5)})
    assert hopf.omega == pytest.approx(0.3192741510, abs=1e-9)


def test_oscillators_with_a_delay_lock_at_the_frequency_of_yeung_and_strogatz():
    model = network("1 + 0.5*mean(j, sin(x[j](t - 0.8) - x[i]))", 9)
    orbit = sweep.simulate(model, until=200, transient=150, tolerance=1e-9)
    rise = (orbit.values[-1] - orbit.values[0]) / (orbit.t[-1] - orbit.t[0])
    assert rise == pytest.approx([0.7257403647] * 9, abs=1e-8)


def test_an_epidemic_invades_at_the_reciprocal_of_the_spectral_radius():
    parameters = {"beta": 0.2, "C[i,j]": [[2, 1], [0.5, 3]]}
    model = network("beta*(1 - x[i])*sum(j, C[i,j]*x[j]) - x[i]", 2, parameters=parameters)
    report = sweep.stability(model | {"nonnegative": True}, along={"beta": (0.1, 0.5)})
    assert [point.value for point in report.bifurcations] == pytest.approx([0.2970862902])


def test_a_result_holds_its_matrix(tmp_path):
    table = saved(tmp_path, "0,1\n0,0\n", "C.csv")
    model = network("i - x[i] + sum(j, C[i,j]*x[j])", 2, parameters={"C[i,j]": {"file": table}})
    sweep.run(model, tmp_path / "r.h5", grid={"C[1,1]": [-1, 0]})
    table.unlink()
    result = sweep.open(tmp_path / "r.h5")
    assert result.states == ("x[1]", "x[2]")
    assert np.asarray(result["mean"]) == pytest.approx(np.array([[1.5, 2], [3, 2]]))
    assert result.sel({"C[1,1]": 0}).simulate(until=40)["x[1]"][-1] == pytest.approx(3)
