import codecs

import pytest

from sweep import SweepWarning
from sweep.model import differences, load
from tests.model.helpers import CLEAN, refusal, saved

CURLY = CLEAN.replace('= "', "= “").replace('"\n', "”\n")
WINDOWS = CURLY.replace("*", "·").replace("x1^2", "x1²").replace(" - ", " – ").replace(" ", "\xa0")
PASTED = CLEAN.replace("tau", "τ", 1).replace("-", "−").replace("x1", "x₁").replace("*", "×")
SAVED_AS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": PASTED.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "curly quotes": CURLY,
    "one curly quote": CLEAN.replace('"\n', "”\n"),
    "single curly quotes": CURLY.replace("“", "‘").replace("”", "’"),
    "western code page": WINDOWS.replace("Prey", "Proie à").encode("cp1252"),
    "greek code page": WINDOWS.replace("tau", "τ", 1).encode("cp1253"),
    "cyrillic comment": CLEAN.replace("Prey", "Жертва").encode("cp1251"),
    "japanese comment": CLEAN.replace("predator", "表").encode("cp932"),
    "pasted from a pdf": PASTED,
    "power before the lag": CLEAN.replace("x1(t - tau)^2", "x1²(t - tau)"),
    "zero-width spaces": CLEAN.replace("\n", "\u200b\n"),
    "short numbers": CLEAN.replace("0.4", ".4").replace("tau = 5", "tau = 5."),
    "python's True": CLEAN.replace("true", "True"),
    "markdown fence": f"```toml\n{CLEAN}```\n",
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_clean_files_study(tmp_path, how):
    clean, study = load(saved(tmp_path, CLEAN)), load(saved(tmp_path, SAVED_AS[how]))
    assert study.system == clean.system
    assert study.model.parameters == {"a": 0.4, "b": -0.2, "tau": 5}
    assert differences(study, clean) == []


def test_greek_keys_need_no_quotes(tmp_path):
    study = load(saved(tmp_path, CLEAN.replace("tau", "τ")), set={"a": "−1"})
    assert study.model.parameters == {"a": -1, "b": -0.2, "τ": 5}
    assert study.grid[0].name == "τ"


def test_valid_toml_is_not_repaired(tmp_path):
    study = load(saved(tmp_path, 'description = "“a” − .5 # True"\n' + CLEAN))
    assert study.model.description == "“a” − .5 # True"


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("[parameters]", "[paramters]", 8, "Did you mean 'parameters'?"),
        ("nonnegative", "nonegative", 2, "Did you mean 'nonnegative'?"),
        ("nonnegative = true", 'kind = "Map"', 2, "Did you mean 'map'?"),
        ("nonnegative = true", 'nonnegative = "yes"', 2, "true or false"),
        ("nonnegative = true", "dt = 1", 2, "belongs under [run]"),
        ("dt = 0.1", "transiant = 5", 21, "Did you mean 'transient'?"),
        ("dt = 0.1", 'kind = "map"', 21, "top of the file"),
        ("dt = 0.1", "dt = 0", 21, "greater than zero"),
        ("points", "pionts", 18, "Did you mean 'points'?"),
        ("tau = {", "tua = {", 18, "Did you mean 'tau'?"),
        ("to = 6", "to = 6,5", 18, "decimal comma"),
        ("{ from = 0, to = 6, points = 4 }", "[1,5, 2,75]", 18, "decimal comma"),
        ("a = 0.4", "a = 0,4", 9, "a = 0.4"),
        ("a = 0.4", "a = 1,000", 9, "thousands"),
        ("a = 0.4", "a = 1/3", 9, 'a = "1/3"'),
        ("a = 0.4", "a = nan", 9, "finite"),
        ("a = 0.4", "a = true", 9, "expected a number"),
        ("a = 0.4", "a = [1, 2]", 9, "[grid]"),
        ("a = 0.4", 'a = "2*b"', 9, "[definitions]"),
        ("a = 0.4", "a = 0.4\na = 0.5", 10, "given twice"),
        ("a = 0.4", "a = 0.4\ny = 1", 10, "also under [equations]"),
        ("a = 0.4", "a = 0.4\nt = 1", 10, "'t' is time"),
        ('y = "', "y' = \"", 6, 'Write y = "..."'),
        ('y = "', 'dy/dt = "', 6, 'Write y = "..."'),
        ('^-1*y"', "^-1*y", 6, "closing quote"),
        ("- tau", "- \\gamma", 6, "backslash"),
        ("- tau", "- tao", 6, "Did you mean 'tau'?"),
        ("y = 0.25", "Y = 0.25", 15, "Did you mean 'y'?"),
        ("y = 0.25", 'y = "x1"', 15, "not a state"),
        ("y = 0.25", "", 6, "has no history"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cure(tmp_path, old, new, line, words):
    message = refusal(load, saved(tmp_path, CLEAN.replace(old, new)))
    assert f"model.toml, line {line}" in message
    assert words in message


def test_an_error_in_text_of_several_lines_has_its_own_line(tmp_path):
    text = '[equations]\nx = """\n-x\n + q"""\ny = """x\n + 2y"""\n[history]\nx = 1\ny = 1'
    assert "line 4," in refusal(load, saved(tmp_path, text))
    assert "line 6," in refusal(load, saved(tmp_path, text.replace("+ q", "+ x")))


def test_an_unused_parameter_is_a_warning_and_as_an_axis_an_error(tmp_path):
    path = saved(tmp_path, CLEAN.replace("a = 0.4", "a = 0.4\nspare = 1"))
    with pytest.warns(SweepWarning, match="line 10.*no equation uses the parameter 'spare'"):
        load(path)
    assert "no equation uses 'spare'" in refusal(load, path, grid={"spare": [1, 2]})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no equations"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5 result"),
        (b"{\\rtf1 x", "rich text"),
        (bytes(range(256)), "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"par a=1\nx'=-a*x\n", "ends in .ode"),
    ],
)
def test_what_is_no_model_says_what_it_is(tmp_path, content, words):
    assert words in refusal(load, saved(tmp_path, content))


def test_a_missing_source_suggests_the_nearest(tmp_path):
    saved(tmp_path, CLEAN)
    assert "Did you mean 'holling_iv'?" in refusal(load, "holling_4")
    assert "Did you mean 'model.toml'?" in refusal(load, tmp_path / "modle.toml")
    assert "is a folder" in refusal(load, tmp_path)
    assert "dictionary" in refusal(load, 3)
    assert "cannot read" in refusal(load, "x" * 5000)
