import copy
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from kernels.expr import evaluate, rewrite
from sweep.model import complete, from_toml, limits, load, to_toml
from tests.model.helpers import CLEAN, flow, refusal, saved, tree


def chain(length, link):
    definitions = {f"f{i}": link.replace("@", f"f{i - 1}") for i in range(1, length + 1)}
    return flow(f"f{length}") | {"definitions": definitions | {"f0": "x"}}


def ring(size):
    equations = {f"x{i}": f"-x{i} + tanh(x{(i + 1) % size}(t - 1))" for i in range(size)}
    return {"equations": equations, "history": dict.fromkeys(equations, 0.1)}


# Each case: a model, overrides, and the numbers that its refusal must give.
PAST_A_LIMIT = {
    "nesting": (flow("(" * 9999 + "x" + ")" * 9999), {}, "51 deep here; the limit is 50"),
    "signs": (flow("-" * 9999 + "x"), {}, "the limit is 50"),
    "powers": (flow("x^" * 9999 + "x"), {}, "the limit is 50"),
    "roots": (flow("√(" * 9999 + "x"), {}, "the limit is 50"),
    "constant": (flow("x*9^9^9^9"), {}, "1.8e308"),
    "integer": (flow("a*x", a=10**9999), {}, "1.8e308"),
    "states": (ring(2049), {}, "2,049 states; the limit is 2,048"),
    "name": (flow("x", **{"a" * 65: 1}), {}, "65 characters; the limit is 64"),
    "text": (flow("x+" * 100_000 + "x"), {}, "200,001 characters"),
    "terms": (flow("x+" * 30_000 + "x"), {}, "the limit is 50,000"),
    "doubling": (chain(60, "@*@"), {}, "65,535 terms"),
    "depth": (chain(1500, "sin(@)"), {}, "101 operations deep; the limit is 100"),
    "delayed doubling": (chain(60, "@(t - @)"), {}, "limit is"),
    "delays": (flow("+".join(f"x(t-{i})" for i in range(1, 258))), {}, "257 different delays"),
    "axis": ("ikeda", {"grid": {"mu": "0:1:1e12"}}, "1,000,000,000,000 is too many"),
    "listed": ("ikeda", {"grid": {"mu": range(10**12)}}, "1,000,000,000,000 values"),
    "points": ("ikeda", {"grid": {"mu": "0:1:1e6", "phi": "0:1:1e6"}}, "1,000,000,000,000 points"),
    "keep": ("ikeda", {"keep": 10**6}, "the limit is 100,000"),
    "steps": ("holling_iv", {"dt": 1e-6}, "6,000,000,000 steps"),
    "overflowing steps": ("holling_iv", {"dt": 1e-320}, "steps"),
    "history": ("holling_iv", {"grid": {"tau": [1, 1e6]}, "dt": 0.1}, "640 MB"),
    "history, at its own step": (
        "holling_iv",
        {"grid": {"tau": [1, 1e6]}, "method": "rk4"},
        "64 MB",
    ),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_past_a_limit_the_refusal_gives_the_number(case):
    model, keywords, words = PAST_A_LIMIT[case]
    message = refusal(lambda: complete(load(model, **keywords)))
    assert words in message
    assert len(message) < 500


BOMB = "".join(f"f{i}(u)=f{i - 1}(u)+f{i - 1}(u)\n" for i in range(1, 40))
FILES_PAST_A_LIMIT = {
    "size.toml": (CLEAN + "#" * 1_000_000, f"{len(CLEAN) + 1_000_000:,} bytes"),
    "lists.toml": ("a = " + "[" * 9999, "the limit is 50"),
    "tables.toml": ("a" + ".a" * 99_999 + " = 1", "the limit is 50"),
    "items.toml": ("a = [" + "1," * 200_000, "200,001 keys, values and signs"),
    "digits.toml": ("[parameters]\na = " + "9" * 9999, "1.8e308"),
    "block.ode": ("%[1..2000]\n" + "par ,\n" * 999 + "%", "the limit is 1,000,000"),
    "chain.ode": ("x'=a0\na[0..999]=a[j+1]\na1000=1", "the limit is 50"),
    "weights.ode": (
        "table w % 1e6 0 1 t\nspecial k=conv(p,1,9999,w,u0)\nu[0..99]'=k(0)",
        "the limit is 100,000",
    ),
    "nesting.ode": ("x'=" + "(" * 9999, "the limit is 50"),
    "calls.ode": (f"x'=f39(x)\nf0(u)=u\n{BOMB}", "the limit is 100,000"),
    "arguments.ode": ("f(u)=u*u*u*u\nx'=" + "f(" * 30 + "x" + ")" * 30, "the limit is 100,000"),
}


@pytest.mark.parametrize("name", FILES_PAST_A_LIMIT)
def test_a_file_past_a_limit(tmp_path, name):
    text, words = FILES_PAST_A_LIMIT[name]
    assert words in refusal(load, saved(tmp_path, text, name))


def test_a_long_chain_of_inheritance(tmp_path):
    for i in range(20):
        saved(tmp_path, f'model = "{i + 1}.toml"', f"{i}.toml")
    assert "the limit is 16" in refusal(load, tmp_path / "0.toml")


@pytest.mark.parametrize("link", ["sin(@)", "x(t - @)"])
def test_the_deepest_tree_can_be_handled(link):
    study = complete(load(chain(limits.DEPTH - 1, link)))
    deepest = study.system.equations[0]
    assert pickle.loads(pickle.dumps(study)) == from_toml(to_toml(study)) == copy.copy(study)
    assert hash(rewrite(deepest, lambda node: node)) == hash(deepest)
    assert repr(deepest).count("(") >= limits.DEPTH


def test_the_deepest_nesting_can_be_read(tmp_path):
    text = "abs(" * limits.NESTING + "x" + ")" * limits.NESTING
    assert evaluate(tree(text), states=[-2.0]) == 2
    assert load(saved(tmp_path, f"x'={text}", "a.ode")).system.equations == (tree(text),)


def test_long_sums_and_products_keep_their_signs():
    signs = np.random.default_rng(0).choice([-1, 1], 5000)
    total = "x" + "".join(f"{sign * i:+}*x" for i, sign in enumerate(signs))
    assert evaluate(tree(total), states=[1.0]) == 1 + signs @ np.arange(5000)
    product = "x" + "".join("*x" if sign > 0 else "/x" for sign in signs)
    assert evaluate(tree(product), states=[2.0]) == 2.0 ** (1 + signs.sum())


def test_fifty_states_and_ten_billion_points_are_within_the_limits():
    assert complete(load(ring(50))).system.size == 50
    grid = {"a": "0:1:1000", "m": "0:1:1000", "E": "0:1:100", "tau": "0:60:100"}
    assert complete(load("holling_iv", grid=grid)).size == 10**10


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    stated = set(re.findall(r"\d(?:[\d,]*\d)?", page))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= stated
