"""The methods paragraph says what was done, and the run can be repeated from it."""

import re
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.cli import main
from sweep.fingerprint import CODE
from sweep.paper.sources import SOURCES
from tests.paper.tools import compiled, needs_latex

ROOT = Path(__file__).parents[2]
# The logistic map rests at 2.5, has period 2 at 3.2, is chaotic at 3.9, and leaves for -inf at 5.
LOGISTIC = {
    "name": r"a $map$ [@kutta1901] 100% \end{document}",
    "kind": "map",
    "equations": {"x_n": "r_1*x_n*(1 - x_n)"},
    "parameters": {"r_1": 2},
    "history": {"x_n": 0.3},
    "grid": {"r_1": [2.5, 3.2, 3.9, 5]},
}
pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")


@pytest.fixture
def methods(capsys):
    def printed(path, *flags):
        assert main(["info", str(path), "--methods", *flags]) == 0
        return capsys.readouterr().out

    return printed


@pytest.fixture(scope="module")
def delayed(tmp_path_factory):
    """Hutchinson's equation rests below τ = π/2, and cycles above it."""
    path = tmp_path_factory.mktemp("methods") / "delayed.h5"
    settings = {"tolerance": 1e-6, "transient": 300, "sample": 200, "verify": True}
    sweep.run("hutchinson", path, grid={"tau": "1:2.5:4"}, set={"r": 1, "x": 0.25}, **settings)
    return path


def missing(phrases, text):
    return [phrase for phrase in phrases if phrase not in text]


def test_the_paragraph_states_the_run(delayed, methods):
    paragraph, references, *_ = methods(delayed).split("\n\n")
    steps = sweep.open(delayed)["step"]
    phrases = [
        f"bifsweep {CODE}, for 4 evenly spaced values of tau from 1 to 2.5.",
        "was r = 1. The history for t <= 0 was x = 0.25.",
        "Runge–Kutta method (Kutta, 1901)",
        f"tolerance of 1e-06; the steps used were from {steps.min():.3g} to {steps.max():.3g}.",
        "a transient of 300 and a sample of 200 time units",
        "16000 at the latest",
        "repeated to within 1e-07 of the amplitude",
        "compared at 4 points, and agreed at 4.",
        "equilibrium at 2 and periodic at 2. None was left undecided.",
    ]
    assert missing(phrases, paragraph) == []
    assert re.findall(r"\((\d+)\)", references) == sorted(
        re.findall(r", (\d{4})[;)]", paragraph), key=references.index
    )


def test_the_run_is_repeated_from_what_is_printed(delayed, methods, tmp_path):
    text = methods(delayed)
    (tmp_path / "study.toml").write_text(text[text.index("# study.toml") :], encoding="utf-8")
    first, again = sweep.open(delayed), sweep.run(tmp_path / "study.toml")
    for name in first.variables:
        np.testing.assert_array_equal(again[name], first[name])


def test_undecided_points_are_counted(methods):
    brief = {"dt": 0.05, "transient": 5, "sample": 20, "fixed_length": True}
    result = sweep.run("hutchinson", grid={"tau": [1.56, 1.58]}, **brief)
    phrases = [
        "tau at 1.56 and 1.58",
        "step of at most 0.05;",
        "exactly a transient of 5 and a sample of 20",
        "No point was compared",
        "Left undecided were 2 unsettled",
    ]
    text = methods(result.path)
    assert missing(phrases, text) == [] and "Benettin" not in text and "attraction" not in text


def test_a_map_has_no_step(methods):
    result = sweep.run(LOGISTIC, lyapunov=1)
    text = methods(result.path)
    assert text.startswith(f"The model {LOGISTIC['name']} was") and "step" not in text
    phrases = [
        "iterations",
        "1 Lyapunov exponent at every point",
        "equilibrium at 1, periodic at 1, chaotic at 1 and diverged at 1.",
    ]
    assert missing(phrases, text) == []


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("v1-result.h5", ["grid of 6 points: a at 0.3 and 0.4; tau at", "step of at most 0.1."]),
        ("v1-unfinished.h5", ["unfinished, with 50 points still to compute"]),
        ("v2-noise.h5", ["2 paths at each point, from the seed 0", "(Kloeden and Platen, 1992)"]),
    ],
)
def test_an_older_result_gets_its_own_version_and_none_of_todays_thresholds(name, phrases, methods):
    text = methods(ROOT / "tests/data" / name)
    assert missing(["bifsweep 0.1.0", "manual of that version", *phrases], text) == []
    assert "to within" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keywords", "phrases"),
    [
        ("holling_iv_gamma", {}, ["at one point", "(MacDonald, 1978)"]),
        ("holling_iv_pulsed", {}, ["each event (Shampine and Thompson, 2000)", "scheduled change"]),
        ("hutchinson", {"grid": {"tau": [1, 2]}, "follow": "tau"}, ["upwards", "Of the 4 runs"]),
        ("hutchinson", {"grid": {"x": "0.1:1:3:log"}, "section": "x - 1"}, ["history of x from"]),
        ("holling_iv_diffusive", {"set": {"tau": 0.2}}, ["32 equal cells", "twice as many cells"]),
    ],
)
def test_what_is_special_about_a_study_is_stated(source, keywords, phrases, methods):
    result = sweep.run(source, **keywords)
    assert missing(phrases, methods(result.path)) == []


@needs_latex
def test_the_latex_compiles_with_its_references(delayed, methods, tmp_path):
    page = compiled(methods(delayed, "--latex"), tmp_path)
    assert missing(["Kutta, 1901)", "Oxford University Press, 2003", "x = 0.25"], page) == []


@needs_latex
def test_the_models_name_stays_text(methods, tmp_path):
    result = sweep.run(LOGISTIC, lyapunov=0)
    assert LOGISTIC["name"] in compiled(methods(result.path, "--latex"), tmp_path)


@pytest.mark.parametrize("key", SOURCES)
def test_every_source_is_in_the_manual(key):
    page = (ROOT / "docs/references.md").read_text(encoding="utf-8").replace("*", "")
    head, _, _ = SOURCES[key].reference.partition(SOURCES[key].published)
    (line,) = (line for line in page.splitlines() if head in line)
    assert SOURCES[key].reference.removeprefix(head) in line


def test_the_paragraph_is_of_the_whole_run(delayed, capsys):
    assert main(["info", str(delayed), "--methods", "--at", "tau=1"]) == 2
    assert "Leave out --at" in capsys.readouterr().err
