"""What `sweep stability --cycles` prints."""

import json
import math

import pytest

from sweep.cli import main

LOGISTIC = (
    'kind = "map"\n[equations]\nx = "r*x*(1 - x)"\n[parameters]\nr = 3.2\n[history]\nx = 0.3\n'
)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map.toml").write_text(LOGISTIC)
    return lambda line: (main(["stability", "map.toml", *line.split()]), *capsys.readouterr())


def test_without_the_flag_there_is_no_word_of_cycles(run):
    assert "cycles" not in json.loads(run("--along r=2.8:3.5 --json")[1])
    assert "Branches of cycles" not in run("--along r=2.8:3.5")[1]


def test_one_cycle(run):
    (cycle,) = json.loads(run("--cycles --json")[1])["cycles"]
    assert cycle["period"] == 2 and cycle["multipliers"] == [pytest.approx([0.16, 0])]
    assert cycle["minimum"]["x"] + cycle["maximum"]["x"] == pytest.approx(1 + 1 / 3.2)
    assert "largest multipliers: 0.16\n" in run("--cycles")[1]


def test_branches(run):
    code, out, err = run("--cycles --along r=2.8:3.5 --json")
    assert (code, err) == (0, "")
    report = json.loads(out, parse_constant=pytest.fail)
    branch = report["cycles"][0]
    arrays = [branch[key] for key in ("values", "period", "unstable_multipliers")]
    assert len({*map(len, [*arrays, branch["minimum"]["x"], branch["maximum"]["x"]])}) == 1
    _, doubling = report["bifurcations"]
    assert [doubling[key] for key in ("kind", "period")] == ["period-doubling", 2]
    assert doubling["value"] == pytest.approx(1 + math.sqrt(6))
    table = run("--cycles --along r=2.8:3.5")[1]
    assert "r = 3 (flip)" in table and "3 to 3.44949" in table and "twice the period" in table


def test_the_periods_of_a_branch_are_said_to_be_those_at_its_ends(capsys, tmp_path):
    # The cycle has the radius √p and the frequency 1 + p (1 - p), which is greatest in between.
    (path := tmp_path / "flow.toml").write_text(
        '[equations]\nx = "(p - s)*x - w*y"\ny = "(p - s)*y + w*x"\n'
        '[definitions]\ns = "x^2 + y^2"\nw = "1 + p*(1 - p)"\n'
        "[parameters]\np = 0.5\n[history]\nx = 0.5\ny = 0\n"
    )
    main(["stability", str(path), "--cycles", "--along", "p=-0.1:0.8"])
    table = capsys.readouterr().out
    assert "period at the ends" in table
    assert f"{2 * math.pi:.6g} and {2 * math.pi / 1.16:.6g}" in table


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--kind multipliers --plot f.png", "Add --cycles"),
        ("--cycles --kind period --plot f.png", "give --along once"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(run, line, words):
    code, out, err = run(line)
    assert (code, out) == (2, "") and words in err
