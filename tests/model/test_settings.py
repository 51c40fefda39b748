"""A setting's one declaration serves the file, the flag and the keyword alike."""

import inspect
import pydoc
import re
from contextlib import suppress
from pathlib import Path

import pytest
import tomli_w

import sweep
from sweep.cli import main
from sweep.model import Settings, differences, from_toml, to_toml
from sweep.model.settings import DECLARED, flag
from tests.model.helpers import flow, refusal, saved

MODEL = flow("-loss", a=1) | {"definitions": {"loss": "a*x(t - 1)"}, "grid": {"a": [1, 2]}}
EXAMPLES = {  # for each setting: a value that is not its default, and one that it refuses
    "dt": (0.25, -1),
    "tolerance": (1e-3, 0.5),
    "transient": (0, -1),
    "sample": (12.5, 0),
    "keep": (7, 0),
    "lyapunov": (0, -1),
    "follow": ("a", "b"),
    "verify": (True, "yes"),
    "fixed_length": (True, 1),
    "section": ("x - 0.5", "a"),
    "strobe": ("2*pi/a", "x"),
    "seed": (7, -1),
    "paths": (3, 0),
    "observe": ("loss", "x"),
    "draws": (5, 0),
    "design": ("sobol", "random"),
    "method": ("adaptive", "euler"),
    "prominence": (0.1, 2),
}
ALSO_CHANGES = {"paths": {"grid axes"}, "draws": {"grid axis draw"}, "design": {"grid axis draw"}}


class Reached(Exception):
    pass


@pytest.fixture
def started(monkeypatch):
    """The studies that runs were given. Each run stops there, and computes nothing."""
    studies = []

    def complete(study):
        studies.append(study)
        raise Reached

    monkeypatch.setattr("sweep.model.complete", complete)
    return studies


@pytest.fixture
def name():
    """The setting under test, where there is one."""


@pytest.fixture
def model_file(tmp_path, name):
    """Saves a model that takes the setting, with this [run] table."""
    noise = {"noise": {"x": 0.1}} if name in ("seed", "paths") else {}
    vary, needed = (
        ({"vary": {"x": [0, 1]}}, {"draws": 2}) if name in ("draws", "design") else ({}, {})
    )
    model = MODEL | noise | vary
    return lambda **run: str(saved(tmp_path, tomli_w.dumps(model | {"run": needed | run})))


def run_command(file, *words):
    return main(["run", file, "-o", f"{file}.h5", *words])


def typed(name, value):
    return [flag(name)] if value is True else [flag(name), str(value)]


@pytest.mark.parametrize("name", DECLARED)
def test_file_flag_and_keyword_agree(name, model_file, started):
    value = EXAMPLES[name][0]
    written = sweep.load(model_file(**{name: value}))
    held = getattr(written.settings, name)
    (held,) = held if isinstance(held, tuple) else [held]
    assert getattr(held, "text", held) == value != getattr(Settings(), name)

    file = model_file()
    run_command(file, *typed(name, value))
    with suppress(Reached):
        sweep.run(file, f"{file}.h5", **{name: value})
    assert started == [written, written]
    assert sweep.load(file, **{name: value}) == written == from_toml(to_toml(written))
    changed = {line.split(":")[0] for line in differences(sweep.load(file), written)}
    assert changed == {name, *ALSO_CHANGES.get(name, ())}


@pytest.mark.parametrize("name", DECLARED)
def test_file_flag_and_keyword_refuse_alike(name, model_file, capsys):
    value = EXAMPLES[name][1]
    message = refusal(sweep.load, model_file(**{name: value}))
    reason = message.partition(f"[run] {name}: ")[2]
    file = model_file()
    assert refusal(sweep.load, file, **{name: value}) == f"`{name}`: {reason}"
    if DECLARED[name].type is not bool:  # a switch takes no value
        assert run_command(file, *typed(name, value)) == 2
        assert capsys.readouterr().err == f"error: {flag(name)}: {reason}\n"


@pytest.mark.parametrize("name", DECLARED)
def test_an_absent_flag_or_none_leaves_the_files_value(name, model_file, started):
    file = model_file(**{name: EXAMPLES[name][0]})
    run_command(file)
    assert started == [sweep.load(file)] == [sweep.load(file, **{name: None})]


def test_a_false_keyword_turns_off_the_files_switch(model_file):
    assert not sweep.load(model_file(verify=True), verify=False).settings.verify


@pytest.mark.parametrize(("old", "new"), [("section", "strobe"), ("strobe", "section")])
def test_a_section_and_a_strobe_replace_one_another(old, new, model_file, started, capsys):
    file = model_file(**{old: EXAMPLES[old][0]})
    run_command(file, *typed(new, EXAMPLES[new][0]))
    assert started[0].settings == sweep.load(MODEL, **{new: EXAMPLES[new][0]}).settings
    assert run_command(file, "--section", "x", "--strobe", "1") == 2
    assert "not both" in capsys.readouterr().err


@pytest.mark.parametrize("function", [sweep.load, sweep.run])
def test_signature_and_help_show_every_keyword(function):
    parameters, text = (
        inspect.signature(function).parameters,
        pydoc.plain(pydoc.render_doc(function)),
    )
    assert "settings" not in parameters
    assert "**settings" not in text
    for name, declared in DECLARED.items():
        assert parameters[name].kind == inspect.Parameter.KEYWORD_ONLY
        assert parameters[name].default is None
        assert parameters[name].annotation == declared.type | None
        assert f"  {name}: {declared.help}\n" in text


def test_an_unknown_keyword_is_a_type_error(tmp_path):
    with pytest.raises(TypeError, match=r"load\(\) got an unexpected keyword argument 'dtt'"):
        sweep.load(sweep.load(MODEL), dtt=None)
    with pytest.raises(TypeError, match=r"run\(\) got an unexpected keyword argument 'dtt'"):
        sweep.run("no such model", tmp_path / "r.h5", dtt=1)


def test_the_manual_has_every_setting_and_no_other():
    page = (Path(__file__).parents[2] / "docs" / "model-file.md").read_text(encoding="utf-8")
    section = page.split("\n## Run settings\n")[1].split("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)`", section, re.MULTILINE)) == set(DECLARED)
